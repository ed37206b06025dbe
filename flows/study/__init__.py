"""The study: its settings, its file, and the overrides of the command line."""
