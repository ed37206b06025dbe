"""The Parquet store: immutable files, made visible by one manifest at a time."""
