"""The models compared, with the tests behind their verdicts."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import amount, counted, fixed, listed, p_value, percent
from warehouse.report import verdicts
from warehouse.report.blocks import Block, Cell, Fold, Picker, Table, Terms, Text, for_each, p_cell
from warehouse.report.source import Row, Source, grouped, subject
from warehouse.schema.backtests import FEWEST_EXPECTED_FOR_DQ
from warehouse.scores import sound_p_value

_TERMS = {
    "FZ0 loss": "Scores VaR and ES together, on the days that all the models share. Lower is better.",
    "p vs best": "The Diebold–Mariano test. A small p-value says that the best model is truly better.",
    "Among the best": "Whether the model is in the 90% confidence set, which the data cannot tell apart.",
    "Traffic light": "The Basel zone of the last 250 forecasts. At 99%, yellow begins at 5 exceedances "
    "and red at 10.",
    "Kupiec": "Is VaR exceeded as often as it should be?",
    "Independence": "Does one exceedance leave the chance of the next unchanged?",
    "Christoffersen": "Both of those at once.",
    "DQ": "The dynamic quantile test: are exceedances unpredictable from recent ones and from VaR itself? "
    f"It is left blank where fewer than {FEWEST_EXPECTED_FOR_DQ} exceedances are expected.",
    "Z2": "Acerbi and Székely's test: are the losses beyond VaR no worse than ES said?",
    "ES error": "The mean gap between ES and the worst losses, in money. Nearer 0 is better.",
}


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None:
        return
    scores = grouped(source.scores(source.detailed), "portfolio", "level")
    portfolio, _, level = source.pickers

    def blocks(portfolio: str, level: float) -> Iterator[Block]:
        ranked = sorted(scores[portfolio, level], key=lambda row: (row["rank"] is None, row["rank"]))
        if not any(row["n"] for row in ranked):
            yield Text("No forecast has a known outcome yet, so the models cannot be judged.")
            return
        yield from _finding(f"{portfolio} at {percent(level)}", ranked)
        yield _ranking(subject(portfolio, None, level), ranked)
        yield _tests(subject(portfolio, None, level), ranked)

    yield from for_each([portfolio, level], blocks)
    if len(source.portfolios) > 1:
        yield from _across_portfolios(source, level)
    yield Fold("How to read these tables", [Terms(_TERMS)])


def _finding(about: str, ranked: Sequence[Row]) -> Iterator[Text]:
    best, *others = ranked
    if not others or best["rank"] is None:
        return
    days = counted(best["shared_days"], "shared forecast")
    text = f"For {about}, the model {best['model']} ranks first over {days}."
    if not verdicts.is_judged(best):
        text += " That is too little history to rely on."
    else:
        if peers := [row["model"] for row in others if row["in_mcs"]]:
            text += f" The data cannot tell it from {listed(peers, 20, last=' and ')}."
        elif best["in_mcs"]:
            text += " It is better than every other by more than chance."
        if best["verdict"] != "passes":
            text += f" Yet its own verdict is: {best['verdict']}."
    yield Text(text, "lead")


def _ranking(about: str, ranked: Sequence[Row]) -> Table:
    among_best = {True: "yes", False: "no", None: ""}
    rows: list[list[Cell]] = [
        [
            row["model"],
            fixed(row["rank"], 0),
            fixed(row["shared_fz0"], 4),
            p_value(row["dm_p"]),
            among_best[row["in_mcs"]],
            verdicts.light(row),
            verdicts.verdict(row),
        ]
        for row in ranked
    ]
    header = ["Model", "Rank", "FZ0 loss", "p vs best", "Among the best", "Traffic light", "Verdict"]
    return Table("The ranking", header, "tnnnttt", rows, about=about)


def _tests(about: str, ranked: Sequence[Row]) -> Table:
    tests = {
        "Kupiec": "kupiec_p",
        "Independence": "independence_p",
        "Christoffersen": "christoffersen_p",
        "DQ": "dq_p",
        "Z2": "z2_p",
    }
    scale = max(row["v_es"] or 0.0 for row in ranked)
    rows: list[list[Cell]] = [
        [
            row["model"],
            f"{row['n']:,}",
            f"{row['exceedances']:,}",
            verdicts.expected(row),
            *(p_cell(sound_p_value(row, column)) for column in tests.values()),
            amount(row["v_es"], scale),
        ]
        for row in ranked
    ]
    header = ["Model", "Forecasts", "Exceeded", "Expected", *tests, "ES error"]
    note = (
        "The tests give p-values, in bold up to 0.05, which counts against the model. Even a right "
        "model fails one about one time in ten."
    )
    return Table("The tests", header, "t" + "n" * 9, rows, note, about)


def _across_portfolios(source: Source, levels: Picker) -> Iterator[Block]:
    sql = """
        SELECT model, level, portfolios, a_w, d_w, failing, red FROM {coverage_errors} JOIN (
            SELECT model, level,
                count(*) FILTER (verdict NOT IN ('passes', 'too few days to tell')) AS failing,
                count(*) FILTER (traffic_light = 'red') AS red
            FROM {backtests} WHERE study = $1 GROUP BY ALL) USING (model, level)
        WHERE study = $1 ORDER BY list_position($2, model)"""
    by_level = grouped(source.rows(sql, source.models), "level")

    def blocks(level: float) -> Iterator[Block]:
        rows = [
            [
                row["model"],
                f"{row['failing']:,}",
                f"{row['red']:,}",
                fixed(row["a_w"], 3),
                fixed(row["d_w"], 3),
            ]
            for row in by_level[level]
        ]
        title = f"Across the {len(source.portfolios):,} portfolios at {percent(level)}"
        note = (
            "The error is that of the exceedance rate, relative to the right rate: "
            "0.5 means half as many exceedances again as there should be."
        )
        if rows:
            yield Table(
                title, ["Model", "Fail a test", "Red lights", "Mean error", "Its spread"], "tnnnn", rows, note
            )

    return for_each([levels], blocks)
