"""Stored data: the readers of price files, the Parquet store, its SQL views and the report."""

import lazy_loader

# The public names are those of __init__.pyi; each loads on first use, which keeps start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
