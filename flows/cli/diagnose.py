"""`diagnose`."""

from datetime import date
from pathlib import Path

from flows.cli.flags import Cluster, ReadFlags, Warehouse, Workers, given
from flows.cli.launch import launcher
from flows.study.file import study_of
from flows.study.overrides import Overrides
from flows.study.settings import Study, anchored
from flows.study.toml import validated


def diagnose(
    *files: Path,
    start: date | None = None,
    end: date | None = None,
    model: tuple[str, ...] = (),
    test: tuple[str, ...] = (),
    replicates: int | None = None,
    window: int | None = None,
    assets: str | None = None,
    name: str | None = None,
    seed: int | None = None,
    method: str | None = None,
    arma: str | None = None,
    volatility: str | None = None,
    distribution: str | None = None,
    mean: str | None = None,
    variance_start: str | None = None,
    workers: Workers = None,
    cluster: Cluster = None,
    warehouse: Warehouse = None,
    reading: ReadFlags = None,
) -> None:
    """Check the margins, measure dependence, and say which copulas the data reject and which BIC prefers.

    Parameters
    ----------
    files
        A study file (.toml), or price files for the default study of them.
    start
        The first day to examine, as YYYY-MM-DD. Default: one window before the end.
    end
        The last day to examine. Default: the newest.
    model
        Test only this model: one of the study's, or any of {copulas}. Repeatable. Default: the
        study's copulas, beside six common ones.
    test
        A goodness-of-fit test: {tests}. Repeatable. Default: all.
    replicates
        Bootstrap samples per copula. Default: 500.
    window
        The number of returns to examine, if there is no --start. Default: the study's window.
    assets
        The assets to use, as A,B.
    name
        The study's name in the warehouse.
    seed
        Seed of the bootstrap.
    method
        How copulas are estimated from the ranks: {methods}. Not every copula has all.
    arma
        The mean's orders, as P,Q; or bic.
    volatility
        Each asset's volatility model: {volatilities}.
    distribution
        The distribution of each asset's innovations: {distributions}.
    mean
        The constant of each asset's mean: constant (it is estimated) or zero.
    variance_start
        Where the variance recursion starts: backcast (the first weeks' variance) or sample (the window's).
    """
    overrides = Overrides(
        model=model,
        name=name,
        assets=assets,
        window=window,
        seed=seed,
        method=method,
        arma=arma,
        volatility=volatility,
        distribution=distribution,
        mean=mean,
        variance_start=variance_start,
    )
    document = overrides.apply(study_of(files), given(reading)).model_dump(exclude_none=True)
    flags = {"tests": test or None, "replicates": replicates, "compare": () if model else None}
    document["diagnose"] |= {key: value for key, value in flags.items() if value is not None}
    study = anchored(validated(Study, document, "the command line"), Path())
    with launcher(warehouse, workers, cluster) as launch:
        from flows.diagnose.flow import diagnose_study
        from flows.diagnose.plan import make_plan

        print(launch(diagnose_study, make_plan, study, start=start, end=end))
