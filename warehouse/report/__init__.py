"""One HTML page about a study, made from the warehouse alone."""
