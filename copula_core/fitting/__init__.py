"""Estimation of copulas by model name."""
