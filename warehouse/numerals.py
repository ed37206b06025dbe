"""Numbers and lists as people read them, in the terminal and in the report. None becomes ""."""

import math
from collections.abc import Sequence


def decimals(scale: float) -> int:
    """The decimal places that give `scale` four significant digits."""
    # Rounded first, or a sum that falls a hair short of 1 would get a fifth digit.
    return max(0, 3 - math.floor(math.log10(float(f"{abs(scale):.4g}") or 1.0)))


def amount(value: float | None, scale: float | None = None) -> str:
    """Money to four significant digits of `scale`, by default of itself, and never with an exponent."""
    return "" if value is None else f"{value:z,.{decimals(scale or value)}f}"


def percent(level: float) -> str:
    """A confidence level with as many digits as it has, as in 99% and 97.5%."""
    return f"{100 * level:.6g}%"


def exact(value: float) -> str:
    """A number of the study file with all of its digits, as in 1,500,000 and 0.025."""
    return f"{value:,.15g}"


def measure_name(measure: str, level: float | None, horizon: int | None) -> str:
    """As in "10-day 99% VaR", less whichever of the level and the horizon is None."""
    words = (horizon and f"{horizon}-day", level and percent(level), {"var": "VaR", "es": "ES"}[measure])
    return " ".join(word for word in words if word)


def share(fraction: float | None, places: int = 1) -> str:
    """A fraction as a percentage with a fixed number of decimal places."""
    return "" if fraction is None else f"{100 * fraction:z,.{places}f}%"


def p_value(p: float | None) -> str:
    return "" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def fixed(value: float | None, places: int) -> str:
    return "" if value is None else f"{value:z.{places}f}"


def change(move: float | None, places: int = 2) -> str:
    """A price's move, as in -5.00% and +2.50%."""
    if move is None:
        return ""
    return f"{move:+,.{places}%}" if move < 1e4 else f"{100 * move:+.0e}%"


def period(years: float | None) -> str:
    """A return period to three digits or so: more would claim what a few decades of prices cannot tell."""
    if years is None:
        return ""
    return f"{years:.1e}" if years >= 1e6 else f"{years:,.{0 if years >= 100 else 1 if years >= 1 else 2}f}"


def counted(number: int, noun: str) -> str:
    """As in "1 day" and "1,000 days"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 8, last: str = ", ") -> str:
    """As in "A, B and 40 more". Where all are shown, `last` stands before the last of them."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return last.join(filter(None, (", ".join(names[:-1]), *names[-1:])))
