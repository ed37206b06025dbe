"""One asset at a time: a mean, a volatility recursion and a law for the innovations."""
