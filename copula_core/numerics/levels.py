"""Confidence levels, and how many of n outcomes lie beyond one."""


def tail_probability(level: float) -> float:
    """Return α = 1 − level, for a confidence level from 0.5 to below 1."""
    # A level below 0.5 is probably α passed by mistake, and would measure the wrong tail.
    if not 0.5 <= level < 1.0:
        raise ValueError(f"A level is a confidence level from 0.5 to below 1, such as 0.99, but got {level}.")
    return 1.0 - level


def tail_size(n: int, level: float) -> int:
    """Return ⌊αn⌋ as exact arithmetic gives it. In floating point, (1 − 0.9) · 250 is just short of 25."""
    return min(int(n * (tail_probability(level) + 1e-15)), n - 1)
