"""Puts a row of the view backtests into words and badges."""

from warehouse.numerals import counted
from warehouse.report.blocks import Badge, Tone
from warehouse.report.source import Row
from warehouse.schema.backtests import FEWEST_EXPECTED_FOR_DQ, NOT_A_FORECAST

_VERDICTS: dict[str, tuple[Tone, str]] = {
    "passes": ("good", "That is within chance."),
    "too few days to tell": ("plain", "That is too little history for a verdict."),
    "risk understated": ("bad", "That is too often to be chance."),
    "too cautious": ("warn", "That is too seldom to be chance."),
    "exceedances cluster": ("warn", "The count is within chance, but they come in bursts."),
    "ES understated": ("bad", "Those losses were deeper than its ES said."),
    NOT_A_FORECAST: ("plain", "Its figures are those of a past period, and are not backtested."),
}
_LIGHTS: dict[str, Tone] = {"green": "good", "yellow": "warn", "red": "bad"}


def verdict(score: Row) -> Badge:
    return Badge(score["verdict"], _VERDICTS[score["verdict"]][0])


def is_forecast(score: Row) -> bool:
    return bool(score["verdict"] != NOT_A_FORECAST)


def is_judged(score: Row) -> bool:
    """Whether there is enough history for a verdict."""
    return verdict(score).tone != "plain"


def fails(score: Row) -> bool:
    """Whether a test rejects the model."""
    return verdict(score).tone in ("warn", "bad")


def light(score: Row) -> Badge | str:
    return Badge(zone, _LIGHTS[zone]) if (zone := score["traffic_light"]) else ""


def _expected_exceedances(score: Row) -> float:
    """How often a right model's VaR would be exceeded."""
    return float(score["n"] * (1 - score["level"]))


def expected(score: Row) -> str:
    return f"{_expected_exceedances(score):,.1f}"


def reliable_p_value(score: Row, column: str) -> float | None:
    """A test's p-value, or None where the history is too short to trust it."""
    is_too_short = column == "dq_p" and _expected_exceedances(score) < FEWEST_EXPECTED_FOR_DQ
    return None if is_too_short else score[column]


def in_short(score: Row) -> str:
    if not is_forecast(score):
        return "stressed figures are not backtested"
    if not score["n"]:
        return "no outcome is known yet"
    zone = score["traffic_light"]
    lately = "" if zone in ("green", None) else f"; lately in the {zone} zone"
    return f"{counted(score['exceedances'], 'exceedance')}, {expected(score)} expected{lately}"


def in_words(score: Row) -> str:
    """The record, what the tests make of it, and a recent turn for the worse."""
    if not is_forecast(score):
        return _VERDICTS[NOT_A_FORECAST][1]
    if not score["n"]:
        return "No forecast has a known outcome yet."
    times = counted(score["exceedances"], "time")
    sentences = [
        f"VaR exceeded {times} in {score['n']:,}, with {expected(score)} expected.",
        _VERDICTS[score["verdict"]][1],
    ]
    if score["traffic_light"] not in ("green", None):
        sentences.append(f"The latest forecasts are in the {score['traffic_light']} zone.")
    return " ".join(sentences)
