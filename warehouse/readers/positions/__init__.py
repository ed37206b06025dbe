"""Reads files of positions and of actual P&L. Start at `reader.py`; `extract.py` reads one table."""
