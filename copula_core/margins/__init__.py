"""The model of one asset: a mean, a volatility recursion and a distribution of the innovations."""
