"""Archimedean copulas: the generators, and the algorithms that work for any of them."""
