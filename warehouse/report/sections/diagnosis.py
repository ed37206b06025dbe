"""What `copulaflow diagnose` found, if it was run."""

from collections.abc import Iterator, Mapping, Sequence

from warehouse.numerals import counted, fixed, p_value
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
    Tone,
    folded,
    left_out,
    p_cell,
    picked,
)
from warehouse.report.notation import Notation, notations, note_on_differences
from warehouse.report.sections import estimates, pairs
from warehouse.report.source import Row, Source

MOST_ASSETS, MOST_ASSETS_IN_BRIEF = 50, 12

_DIAGNOSIS = "SELECT * FROM {diagnoses} WHERE study = $1"
_COPULAS = "SELECT * FROM {copula_comparison} WHERE study = $1 ORDER BY bic_rank, model"
# Assets with a finding come first, so that the limit on rows cannot hide them.
_RESIDUALS = """SELECT * FROM {series_statistics} WHERE study = $1 AND series = 'residuals'
    ORDER BY verdict = 'passes', list_position($2, asset), asset LIMIT $3"""
_RETURNS = """SELECT * FROM {series_statistics} WHERE study = $1 AND series = 'returns'
    AND list_contains($2, asset) ORDER BY list_position($2, asset)"""
_QQ = """SELECT asset, theoretical, observed FROM {qq_points} WHERE study = $1 AND list_contains($2, asset)
    ORDER BY asset, probability"""

_CHECKS = {"Ljung-Box": "ljung_box_p", "of squares": "ljung_box_squares_p", "Shapiro-Wilk": "shapiro_wilk_p"}
_ON_CHECKS = (
    "Ljung-Box tests for autocorrelation and, of squares, for clustered volatility. Shapiro-Wilk tests for "
    "normality, and KS for the fitted distribution."
)


def section(source: Source) -> Iterator[Block]:
    for diagnosis in source.rows(_DIAGNOSIS):
        yield Text(f"{_sample(diagnosis)}. A p-value up to {diagnosis['significance']:g} rejects.", "note")
        yield from _conclusion(diagnosis)
        if copulas := source.rows(_COPULAS):
            yield _comparison(copulas)
            yield Fold("The p-value of each test", list(_tests(source, copulas, diagnosis["significance"])))
            yield from estimates.of_copulas(source, [row["model"] for row in copulas if row["bic_rank"]])
            yield Heading("Pairs of assets")
            yield from pairs.part(source, [row for row in copulas if row["bic_rank"]])
        yield Heading("Single assets")
        assets, returns, residuals = _single_assets(source, diagnosis, MOST_ASSETS)
        yield from folded(residuals, "assets")
        yield Text(_ON_CHECKS, "note")
        yield from estimates.of_margins(source, assets)
        yield Fold("The returns themselves", [returns])
        yield from _qq_plots(source, assets)


def brief(source: Source, warnings: Sequence[Block]) -> Iterator[Block]:
    """`warnings` about the prices go before the conclusion, so that it comes last."""
    (diagnosis,), copulas = source.rows(_DIAGNOSIS), source.rows(_COPULAS)
    yield Heading(f"Diagnosis of {source.study}: {_sample(diagnosis)}")
    _, returns, residuals = _single_assets(source, diagnosis, MOST_ASSETS_IN_BRIEF)
    yield returns.without(*_CHECKS)
    yield residuals.without("sd", "skew", "kurtosis", "Shapiro-Wilk")
    yield from pairs.strongest(source)
    if copulas:
        yield from _tests(source, copulas, diagnosis["significance"])
        yield _comparison(copulas).without("p, all tests")
    yield from warnings
    yield Heading("Conclusion")
    yield from _conclusion(diagnosis)


def _sample(diagnosis: Row) -> str:
    returns = counted(diagnosis["n_obs"], "return")
    return f"{returns} from {diagnosis['first_date']} to {diagnosis['last_date']}"


def _conclusion(diagnosis: Row) -> Iterator[Text]:
    return map(Text, diagnosis["conclusion"].splitlines())


def _comparison(copulas: Sequence[Row]) -> Table:
    tones: dict[bool | None, Tone] = {True: "bad", False: "good", None: "plain"}
    rows: list[list[Cell]] = [
        [
            row["model"] + ("" if row["in_study"] else " *"),
            fixed(row["bic_rank"], 0),
            fixed(row["n_params"], 0),
            fixed(row["loglik"], 1),
            fixed(row["bic"], 1),
            p_value(row["p_value"]),
            Badge(row["verdict"], tones[row["rejected"]]),
        ]
        for row in copulas
    ]
    header = ["model", "rank", "parameters", "log-likelihood", "BIC", "p, all tests", "verdict"]
    notes = ["All are fitted to the same residuals. A lower BIC is better."]
    if not all(row["in_study"] for row in copulas):
        notes.append("* Not in the study: added for comparison.")
    return Table("Copulas by BIC", header, "tnnnnnp", rows, notes)


def _tests(source: Source, copulas: Sequence[Row], significance: float) -> Iterator[Table]:
    """The p-value of each goodness-of-fit test, unless no copula could be fitted."""
    settings = source.settings_of("diagnose")["diagnose"]
    tests, found = settings["tests"], source.rows("SELECT * FROM {gof_tests} WHERE study = $1")
    p = {(row["model"], row["test"]): row["p_value"] for row in found}
    rows: list[list[Cell]] = [
        [
            row["model"],
            *(p_cell(p[row["model"], test], significance) for test in tests),
            p_cell(row["p_value"], significance),
        ]
        for row in copulas
        if row["bic_rank"]
    ]
    title = f"Goodness of fit: p-values from {settings['replicates']:,} bootstrap replicates"
    note = (
        'A small p-value rejects the copula. The verdict rests on "together", which allows for their number.'
    )
    if rows:
        yield Table(title, ["model", *tests, "together"], "tn" + "n" * len(tests), rows, [note])


def _single_assets(source: Source, diagnosis: Row, most: int) -> tuple[list[str], Table, Table]:
    """Up to `most` assets, with the table of their returns and that of their residuals."""
    residuals = source.rows(_RESIDUALS, source.assets_of("diagnose"), most)
    assets = [row["asset"] for row in residuals]
    notes = left_out(len(assets), diagnosis["n_assets"], "asset", "series_statistics")
    returns = _returns(source.rows(_RETURNS, assets), notations(source.settings_of("diagnose")), notes)
    return assets, returns, _residuals(residuals, notes)


def _returns(found: Sequence[Row], written: Mapping[str, Notation], notes: list[str]) -> Table:
    rows = [
        [
            row["asset"],
            *(written[row["asset"]].size(row[name], 3) for name in ("mean", "sd", "minimum", "maximum")),
            *(fixed(row[name], 2) for name in ("skewness", "kurtosis")),
            *(p_value(row[name]) for name in _CHECKS.values()),
            row["verdict"],
        ]
        for row in found
    ]
    header = ["asset", "mean", "sd", "lowest", "highest", "skew", "kurtosis", *_CHECKS, "findings"]
    assets = [row["asset"] for row in found]
    kinds = dict.fromkeys("differences" if written[asset].absolute else "log returns" for asset in assets)
    notes = [*note_on_differences(written, assets), *notes]
    return Table(f"Daily {' and '.join(kinds)}", header, "tnnnnnnnnnt", rows, notes)


def _residuals(found: Sequence[Row], notes: list[str]) -> Table:
    rows = [
        [
            row["asset"],
            row["margin"],
            *(fixed(row[name], 2) for name in ("sd", "skewness", "kurtosis")),
            *(p_value(row[name]) for name in (*_CHECKS.values(), "ks_p")),
            row["verdict"],
        ]
        for row in found
    ]
    header = ["asset", "margin", "sd", "skew", "kurtosis", *_CHECKS, "KS", "verdict"]
    return Table("Margins: p-values of the checks on their residuals", header, "ttnnnnnnnt", rows, notes)


def _qq_plots(source: Source, assets: Sequence[str]) -> Iterator[Block]:
    points = source.series(_QQ, assets, by=["asset"])

    def plot(asset: str) -> Iterator[Block]:
        title, own = f"Residuals of {asset} against their fitted distribution", points[asset,]
        note = "The right distribution puts them on the line."
        yield charts.qq_plot(title, own["theoretical"], own["observed"], note)

    return picked(Picker("Diagnosed asset", assets), plot)
