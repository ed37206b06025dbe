"""The copulas: one interface, one file per family."""
