"""What a run finds that somebody should act on. Start at `raising.py`."""
