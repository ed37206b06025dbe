"""Models of the conditional variance, one in each file."""
