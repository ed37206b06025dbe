"""The test statistics, one to a file. Each takes a `Fitted`, and grows as the fit gets worse."""
