"""Questions about a day that has been run: what if, and why did it move. They write nothing."""
