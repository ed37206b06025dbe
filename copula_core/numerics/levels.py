"""Confidence levels, and how many of n outcomes lie beyond one."""


def tail_probability(level: float) -> float:
    """α = 1 − level, for a confidence level from 0.5 to below 1."""
    # A lower one is an α given in its place, which would score the wrong tail.
    if not 0.5 <= level < 1.0:
        raise ValueError(f"A level is a confidence level from 0.5 to below 1, such as 0.99, but got {level}.")
    return 1.0 - level


def tail_size(n: int, level: float) -> int:
    """⌊αn⌋ as decimal arithmetic gives it: in floating point, (1 − 0.9) · 250 falls just short of 25."""
    return min(int(n * (tail_probability(level) + 1e-15)), n - 1)
