"""Local change-point (LCP) windows: the longest recent stretch over which a copula is constant."""
