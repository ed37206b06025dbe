"""Distributions of the innovations, each with mean 0 and variance 1."""
