"""Conditional variances, one recursion a file."""
