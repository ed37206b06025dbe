"""The models compared, with the tests behind their verdicts."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import amount, counted, fixed, p_value, percent, share
from warehouse.report import verdicts
from warehouse.report.blocks import Block, Cell, Fold, Picker, Table, Terms, Text, for_each
from warehouse.report.source import Row, Source, grouped, listed

_TERMS = {
    "FZ0 loss": "Scores VaR and ES together, on the days that all the models share. Lower is better.",
    "p vs best": "The Diebold–Mariano test. A small p-value says that the best model is truly better.",
    "Among the best": "Whether the model is in the 90% confidence set, which the data cannot tell apart.",
    "Traffic light": "The Basel zone of the last 250 forecasts. At 99%, yellow begins at 5 exceedances "
    "and red at 10.",
    "Kupiec": "Is VaR exceeded as often as it should be?",
    "Independence": "Does one exceedance leave the chance of the next unchanged?",
    "Christoffersen": "Both of those at once.",
    "DQ": "The dynamic quantile test: are exceedances unpredictable from recent ones and from VaR itself?",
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
        subject = f"{portfolio} at {percent(level)}"
        yield from _finding(subject, ranked)
        yield _ranking(subject, ranked)
        yield _tests(subject, ranked)

    yield from for_each([portfolio, level], blocks)
    if len(source.portfolios) > 1:
        yield from _across_portfolios(source, level)
    yield Fold("How to read these tables", [Terms(_TERMS)])


def _finding(subject: str, ranked: Sequence[Row]) -> Iterator[Text]:
    best, *others = ranked
    if not others or best["rank"] is None:
        return
    text = (
        f"For {subject}, {best['model']} ranks first over {counted(best['shared_days'], 'shared forecast')}."
    )
    if best["in_mcs"]:
        peers = [row["model"] for row in others if row["in_mcs"]]
        text += f" The data cannot tell it from {listed(peers)}." if peers else " It beats every other model."
    if best["verdict"] != "passes":
        text += f" Its own verdict is: {best['verdict']}."
    yield Text(text, "lead")


def _ranking(subject: str, ranked: Sequence[Row]) -> Table:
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
    return Table(f"Ranking for {subject}", header, "tnnnttt", rows)


def _tests(subject: str, ranked: Sequence[Row]) -> Table:
    tests = {
        "Kupiec": "kupiec_p",
        "Independence": "independence_p",
        "Christoffersen": "christoffersen_p",
        "DQ": "dq_p",
        "Z2": "z2_p",
    }
    rows = [
        [
            row["model"],
            f"{row['n']:,}",
            f"{row['exceedances']:,}",
            verdicts.expected(row),
            *(p_value(row[column]) for column in tests.values()),
            amount(row["v_es"]),
        ]
        for row in ranked
    ]
    header = ["Model", "Forecasts", "Exceeded", "Expected", *tests, "ES error"]
    note = (
        "The five tests give p-values; one below 0.05 counts against the model. "
        "With several tests, even a right model fails one about one time in ten."
    )
    return Table(f"Tests for {subject}", header, "t" + "n" * 9, rows, note)


def _across_portfolios(source: Source, levels: Picker) -> Iterator[Block]:
    sql = """
        SELECT model, level, portfolios, a_w, d_w, passing, red FROM {coverage_errors} JOIN (
            SELECT model, level, avg((verdict = 'passes')::INT) AS passing,
                count(*) FILTER (traffic_light = 'red') AS red
            FROM {backtests} WHERE study = $1 GROUP BY ALL) USING (model, level)
        WHERE study = $1 ORDER BY list_position($2, model)"""
    by_level = grouped(source.rows(sql, source.models), "level")

    def blocks(level: float) -> Iterator[Block]:
        rows = [
            [
                row["model"],
                share(row["passing"], 0),
                f"{row['red']:,}",
                fixed(row["a_w"], 3),
                fixed(row["d_w"], 3),
            ]
            for row in by_level[level]
        ]
        title = f"Across all {len(source.portfolios):,} portfolios at {percent(level)}"
        note = (
            "The error is that of the exceedance rate, relative to the right rate: "
            "0.5 means half as many exceedances again as there should be."
        )
        if rows:
            yield Table(
                title, ["Model", "Passing", "Red lights", "Mean error", "Its spread"], "tnnnn", rows, note
            )

    return for_each([levels], blocks)
