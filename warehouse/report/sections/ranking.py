"""The models compared, with the tests behind their verdicts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from copula_core.backtesting.sample_size import days_to_test_a_ranking
from warehouse.numerals import amount, counted, fixed, listed, p_value, percent
from warehouse.report import verdicts
from warehouse.report.blocks import Block, Cell, Fold, Heading, Table, Terms, Text, for_each, p_cell
from warehouse.report.sections import actual
from warehouse.report.source import Row, Source, grouped, subject
from warehouse.schema.backtests import FEWEST_EXPECTED_FOR_DQ

_TERMS = {
    "FZ0": "Scores VaR and ES together, on the days that all the models share. Lower is better.",
    "p vs best": "The Diebold–Mariano test. A small p-value says that the best model is truly better.",
    "In confidence set": "Whether the model is among the best, which the data cannot tell apart at 90%.",
    "Quantile loss": "Scores VaR alone, and lower is better. It is shown if the models have the same days.",
    "Light": "The Basel traffic light of the last 250 forecasts. At 99%, yellow begins at 5 exceedances "
    "and red at 10.",
    "Kupiec p": "Is VaR exceeded as often as it should be?",
    "Indep. p": "Independence: does one exceedance leave the chance of the next unchanged?",
    "Christ. p": "Christoffersen's test of both at once.",
    "DQ p": "The dynamic quantile test: are exceedances unpredictable from recent ones and from VaR itself? "
    f"It is left blank where fewer than {FEWEST_EXPECTED_FOR_DQ} exceedances are expected.",
    "Z2 p": "Acerbi and Székely's test: are the losses beyond VaR no worse than ES said?",
    "ES error": "The mean gap between ES and the worst losses, in money. Nearer 0 is better.",
}


_TESTS = {
    "Kupiec p": "kupiec_p",
    "indep. p": "independence_p",
    "Christ. p": "christoffersen_p",
    "DQ p": "dq_p",
    "Z2 p": "z2_p",
}
_ON_P_VALUES = (
    "The tests give p-values, in bold up to 0.05, which counts against the model. Even a right model fails "
    "one about one time in ten."
)
_NO_OUTCOME = "No forecast has a known outcome yet, so the models cannot be judged."

_COVERAGE = "SELECT * FROM {coverage_errors} WHERE study = $1 ORDER BY list_position($2, model), level"


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None or not _forecasters(source):
        return
    scores = grouped(filter(verdicts.is_forecast, source.scores(source.detailed)), "portfolio", "level")
    portfolio, _, level = source.pickers

    def blocks(portfolio: str, level: float) -> Iterator[Block]:
        ranked = _best_first(scores[portfolio, level])
        if not any(row["n"] for row in ranked):
            yield Text(_NO_OUTCOME)
            return
        yield from _finding(f"{portfolio} at {percent(level)}", ranked)
        yield replace(_ranking(source, level, ranked).without("portfolio"), about=subject(portfolio))
        tests = _backtest(source, portfolio, ranked).without("level", "light", "verdict")
        yield replace(tests, notes=[_ON_P_VALUES], about=subject(level=level))

    yield from for_each([portfolio, level], blocks)
    yield from actual.part(source)
    if len(source.portfolios) > 1:
        errors = grouped(source.rows(_COVERAGE, source.models), "level")
        tables = {level: [_coverage_errors(source, rows)] for level, rows in errors.items()}
        yield from for_each([level], lambda level: tables.get(level, ()))
    yield Fold("How to read these tables", [Terms(_TERMS)])


def brief(source: Source) -> Iterator[Block]:
    if not _forecasters(source):
        return
    if not any(row["n"] for row in source.backtests):
        yield from (Heading(f"Backtest{source.at_horizon}"), Text(_NO_OUTCOME))
        return
    scores, level = list(filter(verdicts.is_forecast, source.scores(source.in_brief))), source.levels[-1]
    for portfolio, own in grouped(scores, "portfolio").items():
        yield _backtest(source, portfolio, own).without("ES error")
    if len(_forecasters(source)) > 1:
        yield _ranking(source, level, [row for row in scores if row["level"] == level]).without(
            "light", "verdict"
        )
    if len(source.portfolios) > 1:
        yield _coverage_errors(source, source.rows(_COVERAGE, source.models))


def _forecasters(source: Source) -> set[str]:
    return {row["model"] for row in source.backtests if verdicts.is_forecast(row)}


def _best_first(scores: Sequence[Row]) -> list[Row]:
    return sorted(scores, key=lambda row: (row["rank"] is None, row["rank"]))


def _finding(about: str, ranked: Sequence[Row]) -> Iterator[Text]:
    best, *others = ranked
    if not others or best["rank"] is None:
        return
    days = counted(best["shared_days"], "shared forecast")
    text = f"For {about}, the model {best['model']} ranks first over {days}."
    if not verdicts.is_judged(best) or any(map(_is_untested, others)):
        text += " That is too little history to rely on."
    else:
        if peers := [row["model"] for row in others if row["in_mcs"]]:
            text += f" The data cannot tell it from {listed(peers, 20, last=' and ')}."
        elif best["in_mcs"]:
            text += " It is better than every other by more than chance."
        if best["verdict"] != "passes":
            text += f" Yet its own verdict is: {best['verdict']}."
    yield Text(text, "lead")


def _ranking(source: Source, level: float, scores: Sequence[Row]) -> Table:
    # The stored quantile loss is over each model's own days, and so compares only if those are the same.
    uneven = {row["portfolio"] for row in scores if row["n"] != row["shared_days"]}
    in_set = {True: "yes", False: "no", None: ""}
    rows: list[list[Cell]] = [
        [
            row["portfolio"],
            row["model"],
            fixed(row["rank"], 0),
            f"{row['shared_days']:,}",
            fixed(row["shared_fz0"], 4),
            p_value(row["dm_p"]),
            in_set[row["in_mcs"]],
            amount(None if row["portfolio"] in uneven else row["quantile_loss"]),
            verdicts.light(row),
            verdicts.verdict(row),
        ]
        for own in grouped(scores, "portfolio").values()
        for row in _best_first(own)
    ]
    title = f"Ranking at {percent(level)}{source.at_horizon} by FZ0 loss on shared days (lower is better)"
    header = ["portfolio", "model", "rank", "days", "FZ0", "p vs best", "in confidence set", "quantile loss"]
    return Table(title, [*header, "light", "verdict"], "ttnnnntntt", rows, list(_gaps(source, level, scores)))


def _gaps(source: Source, level: float, scores: Sequence[Row]) -> Iterator[str]:
    """Why a model has no rank, or a ranking no p-values."""
    for portfolio, own in grouped(scores, "portfolio").items():
        unranked = [row for row in own if row["rank"] is None and row["n"]]
        if riskless := [row["model"] for row in unranked if row["fz0"] is None]:
            yield (
                f"Not ranked for {portfolio}: {listed(riskless, 20, last=' and ')}. FZ0 needs an ES "
                "above 0, and here it is 0 or less, as for a perfect hedge."
            )
        if len(riskless) < len(unranked):
            yield f"The models of {portfolio} share no day with a known outcome, so they cannot be ranked."
    if any(map(_is_untested, scores)):
        needed = days_to_test_a_ranking(level, source.overlap)
        yield (
            f"These ranks may be luck: there are too few days to test them. At {percent(level)} that takes "
            f"{needed:,} shared forecasts, and at a lower level fewer."
        )


def _is_untested(score: Row) -> bool:
    return score["rank"] is not None and score["rank"] > 1 and score["dm_p"] is None


def _backtest(source: Source, portfolio: str, scores: Sequence[Row]) -> Table:
    scale = max(row["v_es"] or 0.0 for row in scores)
    rows: list[list[Cell]] = [
        [
            row["model"],
            percent(row["level"]),
            f"{row['n']:,}",
            f"{row['exceedances']:,}",
            verdicts.expected(row),
            *(p_cell(verdicts.reliable_p_value(row, column)) for column in _TESTS.values()),
            amount(row["v_es"], scale),
            verdicts.light(row),
            verdicts.verdict(row),
        ]
        for row in scores
    ]
    figures = ["level", "days", "exceeded", "expected", *_TESTS, "ES error"]
    header, kinds = ["model", *figures, "light", "verdict"], "t" + "n" * len(figures) + "tt"
    return Table(f"Backtest of {portfolio}{source.at_horizon}", header, kinds, rows)


def _coverage_errors(source: Source, errors: Sequence[Row]) -> Table:
    backtests = grouped(source.backtests, "model", "level")
    rows = [
        [
            row["model"],
            percent(row["level"]),
            f"{row['portfolios']:,}",
            fixed(row["a_w"], 3),
            fixed(row["d_w"], 3),
            f"{sum(map(verdicts.fails, backtests[row['model'], row['level']])):,}",
            f"{sum(score['traffic_light'] == 'red' for score in backtests[row['model'], row['level']]):,}",
        ]
        for row in errors
    ]
    rate = f"{source.horizon}-day exceedance rate" if source.at_horizon else "exceedance rate"
    title = f"Relative error of the {rate} over portfolios: its mean A_W and spread D_W"
    header = ["model", "level", "portfolios", "A_W", "D_W", "fail a test", "red lights"]
    note = "An error of 0.5 means half as many exceedances again as there should be."
    return Table(title, header, "tnnnnnn", rows, [note])
