"""The one registry of stored tables and SQL views, from which files, catalog and docs are made."""
