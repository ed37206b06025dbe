"""What `copulaflow diagnose` found, if it was run."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import counted, fixed, p_value, share
from warehouse.report import charts
from warehouse.report.blocks import (
    Badge,
    Block,
    Cell,
    Fold,
    Heading,
    Picker,
    Table,
    Text,
    folded,
    left_out,
    p_cell,
    picked,
)
from warehouse.report.sections import pairs
from warehouse.report.source import Row, Source, grouped

MOST_ASSETS = 50

# Those with a finding come first, so that a cap cannot hide them.
_RESIDUALS = """SELECT * FROM {series_statistics} WHERE study = $1 AND series = 'residuals'
    ORDER BY verdict = 'passes', list_position($2, asset), asset LIMIT $3"""
_RETURNS = """SELECT * FROM {series_statistics} WHERE study = $1 AND series = 'returns'
    AND list_contains($2, asset) ORDER BY list_position($2, asset)"""
_QQ = """SELECT asset, theoretical, observed FROM {qq_points} WHERE study = $1 AND list_contains($2, asset)
    ORDER BY asset, probability"""


def section(source: Source) -> Iterator[Block]:
    for diagnosis in source.rows("SELECT * FROM {diagnoses} WHERE study = $1"):
        yield Text(
            f"From {counted(diagnosis['n_obs'], 'return')}, {diagnosis['first_date']} to "
            f"{diagnosis['last_date']}. A p-value up to {diagnosis['significance']:g} rejects.",
            "note",
        )
        yield from map(Text, diagnosis["conclusion"].splitlines())
        sql = "SELECT * FROM {copula_comparison} WHERE study = $1 ORDER BY bic_rank, model"
        if copulas := source.rows(sql):
            yield _comparison(copulas)
            yield Fold("The p-value of each test", [_tests(source, copulas, diagnosis["significance"])])
            yield Heading("Pairs of assets")
            yield from pairs.part(source, [row for row in copulas if row["bic_rank"]])
        yield Heading("Single assets")
        yield from _margins(source, diagnosis["n_assets"])


def _comparison(copulas: Sequence[Row]) -> Table:
    outcomes = {True: Badge("rejected", "bad"), False: Badge("not rejected", "good")}
    rows: list[list[Cell]] = [
        [
            row["model"] + ("" if row["in_study"] else " *"),
            fixed(row["bic_rank"], 0),
            fixed(row["n_params"], 0),
            fixed(row["loglik"], 1),
            fixed(row["bic"], 1),
            p_value(row["p_value"]),
            outcomes.get(row["rejected"], Badge("no telling", "plain")),
        ]
        for row in copulas
    ]
    header = ["Copula", "Rank", "Parameters", "Log-likelihood", "BIC", "p, all tests", "Goodness of fit"]
    notes = [
        "A lower BIC is better.",
        *(f"{r['model']}: {r['status']}." for r in copulas if r["status"] != "ok"),
    ]
    if not all(row["in_study"] for row in copulas):
        notes.append("* Added for comparison; not a model of the study.")
    return Table("The copulas, fitted to the same residuals", header, "tnnnnnt", rows, " ".join(notes))


def _tests(source: Source, copulas: Sequence[Row], significance: float) -> Table:
    found = source.rows("SELECT * FROM {gof_tests} WHERE study = $1 ORDER BY test")
    tests = list(grouped(found, "test"))
    p = {(row["model"], row["test"]): row["p_value"] for row in found}
    rows: list[list[Cell]] = [
        [row["model"], *(p_cell(p.get((row["model"], test)), significance) for test in tests)]
        for row in copulas
    ]
    most = max((row["replicates"] or 0 for row in found), default=0)
    note = f"By parametric bootstrap with up to {counted(most, 'replicate')}."
    return Table("", ["Copula", *tests], "t" + "n" * len(tests), rows, note)


def _margins(source: Source, total: int) -> Iterator[Block]:
    residuals = source.rows(_RESIDUALS, source.assets, MOST_ASSETS)
    assets = [row["asset"] for row in residuals]
    note = left_out(len(assets), total, "assets", "series_statistics")
    yield from folded(_statistics("The residuals of each margin", residuals, note), "assets")
    returns = source.rows(_RETURNS, assets)
    yield Fold("The returns themselves", [_statistics("", returns, note)])
    points = source.series(_QQ, assets, by=["asset"])

    def plot(asset: str) -> Iterator[Block]:
        title, own = f"Residuals of {asset} against their fitted law", points[asset,]
        yield charts.qq_plot(title, own["theoretical"], own["observed"], "A right law puts them on the line.")

    yield from picked(Picker("Diagnosed asset", assets), plot)


def _statistics(title: str, found: Sequence[Row], note: str) -> Table:
    rows = [
        [
            row["asset"],
            share(row["sd"], 2) if row["series"] == "returns" else fixed(row["sd"], 2),
            fixed(row["skewness"], 2),
            fixed(row["kurtosis"], 2),
            *(p_value(row[f"{test}_p"]) for test in ("ljung_box", "ljung_box_squares", "shapiro_wilk", "ks")),
            row["verdict"],
        ]
        for row in found
    ]
    header = [
        "Asset",
        "SD",
        "Skewness",
        "Kurtosis",
        "Ljung-Box",
        "On squares",
        "Shapiro-Wilk",
        "KS",
        "Finding",
    ]
    about = "The p-values test for autocorrelation, clustered volatility, normality and the fitted law."
    return Table(title, header, "tnnnnnnnt", rows, f"{about} {note}")
