"""Goodness-of-fit tests for copulas, by parametric bootstrap."""
