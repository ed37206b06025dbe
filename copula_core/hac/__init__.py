"""Hierarchical Archimedean copulas: trees, their properties and their estimation."""
