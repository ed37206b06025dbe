"""The summary that a diagnosis returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from flows.diagnose.plan import Plan
from flows.summary import Summary, next_steps
from warehouse.numerals import listed
from warehouse.readers.reading import PriceWarning
from warehouse.report.sections import diagnosis, quality
from warehouse.report.source import Source
from warehouse.runs import Run
from warehouse.schema import diagnostics as schema
from warehouse.schema.spec import Ledger
from warehouse.store.statements import literal

_FRAMES = (
    schema.SERIES_STATISTICS,
    schema.DEPENDENCE_MEASURES,
    schema.COPULA_COMPARISON,
    schema.GOF_TESTS,
    schema.MARGIN_PARAMETERS,
    schema.COPULA_PARAMETERS,
)


@dataclass(frozen=True, eq=False)
class Diagnosis(Summary):
    """What `diagnose_study` found. `print` it for the text that the command line shows.

    Each DataFrame holds the study's rows of the view of its name.

    Attributes
    ----------
    run_id : str
        The run's id in the view `runs`.
    study : str
        The study's name.
    warehouse : pathlib.Path
        The folder that holds the results.
    conclusion : str
        The findings in sentences, one to a line.
    series_statistics : DataFrame
        Moments and tests of each asset's returns, and of its margin's residuals.
    dependence_measures : DataFrame
        Correlations and tail dependence for each pair of assets.
    copula_comparison : DataFrame
        Each copula's likelihood, rank by BIC and verdict.
    gof_tests : DataFrame
        The statistic and p-value of each goodness-of-fit test of each copula.
    margin_parameters, copula_parameters : DataFrame
        The estimates with their standard errors.

    Examples
    --------
    >>> import flows, numpy as np, pandas as pd
    >>> returns = 0.01 * np.random.default_rng(0).standard_t(4, (261, 1))
    >>> days = pd.bdate_range("2020-01-01", periods=len(returns), name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A"]).to_csv("prices.csv")
    >>> study = flows.Study(name="tiny", data={"prices": ["prices.csv"]}, models=["historical"])
    >>> found = flows.diagnose_study(study, "store", workers=1)
    >>> found.conclusion.splitlines()[0]
    'One asset has no dependence, so only its margin is checked.'
    >>> sorted(found.series_statistics["series"])
    ['residuals', 'returns']
    """

    conclusion: str
    series_statistics: pd.DataFrame = field(repr=False)
    dependence_measures: pd.DataFrame = field(repr=False)
    copula_comparison: pd.DataFrame = field(repr=False)
    gof_tests: pd.DataFrame = field(repr=False)
    margin_parameters: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    copula_parameters: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)


def summarise(
    plan: Plan, run: Run, tables: Mapping[Ledger, pa.Table], warnings: Sequence[PriceWarning]
) -> Diagnosis:
    """The text is read from the views that the run has published, and `tables` become the DataFrames."""
    source = Source(run.store.snapshot(following=True), plan.study.name)
    (found,) = tables[schema.DIAGNOSES].to_pylist()
    in_range = [warning for warning in warnings if warning.date <= found["last_date"]]
    query = f"SELECT * FROM copula_comparison WHERE study = {literal(source.study)}"
    views = listed([ledger.name for ledger in _FRAMES], last=" and ")
    note = f"The report has the plots. The figures are in the views {views}."
    blocks = (
        *diagnosis.brief(source, list(quality.brief_warnings(in_range))),
        *next_steps(run.store.layout, source.study, [query], [note]),
    )
    frames = {ledger.name: tables[ledger].to_pandas(maps_as_pydicts="strict") for ledger in _FRAMES}
    root = run.store.layout.root
    return Diagnosis(run.run_id, source.study, root, found["conclusion"], _blocks=blocks, **frames)
