"""From the stages' results to the rows of the views: p-values, ranks, verdicts and the conclusion."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from copula_core.goodness.bootstrap import joint_pvalue, pvalues, usable
from copula_core.numerics.arrays import Array
from copula_core.status import Cause, joined_status
from flows.diagnose.plan import Plan
from tasks.declare import Row, Rows
from tasks.diagnostics import FittedCopula, Sample
from warehouse.numerals import listed, percent
from warehouse.schema import diagnostics as schema
from warehouse.schema.spec import Ledger


def gather_rows(plan: Plan, sample: Sample, fits: Sequence[FittedCopula], replicates: Array) -> Rows:
    rows: Rows = {ledger: list(sample.rows.get(ledger, ())) for ledger in schema.TABLES}
    for candidate, fit, drawn in zip(plan.candidates, fits, replicates, strict=True):
        found = fit.rows | _judged(plan, fit, drawn)
        found[schema.COPULA_COMPARISON][0]["copula"] = candidate.hypothesis.model
        for ledger, own in found.items():
            rows[ledger] += [row | {"model": label} for label in candidate.labels for row in own]
    compared = rows[schema.COPULA_COMPARISON]
    bics = [row["bic"] for row in compared if "bic" in row]
    for row in compared:
        row["in_study"] = row["model"] in plan.study.models
        row["bic_rank"] = 1 + sum(bic < row["bic"] for bic in bics) if "bic" in row else None
    compared.sort(key=lambda row: row["bic_rank"] or np.inf)
    dates = plan.market.dates
    rows[schema.DIAGNOSES] = [
        {
            "first_date": dates[0].item(),
            "last_date": dates[-1].item(),
            "n_obs": len(dates),
            "n_assets": len(plan.market.assets),
            "significance": plan.study.diagnose.significance,
            "conclusion": "\n".join([*_on_copulas(plan, compared), *_on_margins(plan, rows), *plan.caveats]),
        }
    ]
    return rows


def tables_of(study: str, rows: Rows) -> dict[Ledger, pa.Table]:
    """What a row does not have, such as the model of the data's own curve, is NULL."""
    tables = {}
    for ledger, own in rows.items():
        blank = dict.fromkeys(ledger.schema.names) | {"study": study}
        tables[ledger] = ledger.from_rows(blank | row for row in own)
    return tables


def _judged(plan: Plan, fit: FittedCopula, drawn: Array) -> Rows:
    """A copula's row of the comparison, and those of its tests."""
    if fit.copula is None:
        return {schema.COPULA_COMPARISON: [fit.figures | {"verdict": "not tested"}]}
    kept, significance = usable(drawn), plan.study.diagnose.significance
    each, joint = pvalues(fit.statistics, kept).tolist(), joint_pvalue(fit.statistics, kept)
    rejecting = ", ".join(test for test, p in zip(plan.tests, each, strict=True) if p <= significance)
    judgement: Row = {"p_value": joint, "rejected": joint <= significance}
    if 1 / (1 + len(kept)) > significance:
        judgement |= {"rejected": None, "verdict": "too few replicates to tell"}
    elif joint <= significance:
        judgement["verdict"] = f"rejected by {rejecting}"
    else:
        judgement["verdict"] = f"not rejected; doubts from {rejecting}" if rejecting else "not rejected"
    if failed := len(drawn) - len(kept):
        judgement["status"] = joined_status(
            fit.figures["status"], Cause.REPLICATES_FAILED.status(f"{failed:,}")
        )
    tests = [
        {"test": test, "statistic": statistic, "p_value": p, "replicates": len(kept)}
        for test, statistic, p in zip(plan.tests, fit.statistics.tolist(), each, strict=True)
    ]
    return {schema.COPULA_COMPARISON: [fit.figures | judgement], schema.GOF_TESTS: tests}


def _on_copulas(plan: Plan, compared: Sequence[Row]) -> Iterator[str]:
    if len(plan.market.assets) == 1:
        yield "One asset has no dependence, so only its margin is checked."
    fitted = [row for row in compared if row["bic_rank"]]
    rejected, kept, untold = (
        [row["model"] for row in fitted if row["rejected"] is outcome] for outcome in (True, False, None)
    )
    level = f"At the {percent(plan.study.diagnose.significance)} level the data"
    if rejected and kept:
        yield f"{level} reject {_listed(rejected)}. They do not reject {_listed(kept)}."
    elif kept:
        yield f"{level} reject no copula: {_listed(kept)} passed."
    elif rejected:
        yield (
            f"{level} reject every copula tested: {_listed(rejected)}. A long sample shows even small "
            "faults, and dependence may have changed within it: try a shorter range, and see the backtests."
        )
    if untold:
        needed = round(10 / plan.study.diagnose.significance)
        yield f"There are too few replicates to judge {_listed(untold)}. Use --replicates {needed} or more."
    best = [row["model"] for row in fitted if row["bic_rank"] == 1]
    if len(best) < len(fitted):
        second = fitted[len(best)]
        lead = second["bic"] - fitted[0]["bic"]
        yield f"BIC prefers {_listed(best)}, by {lead:,.1f} over {second['model']}."
    for row in compared:
        if row["status"] != "ok":
            yield f"{row['model']}: {row['status'].removesuffix('.')}."


def _on_margins(plan: Plan, rows: Rows) -> Iterator[str]:
    residuals = [row for row in rows[schema.SERIES_STATISTICS] if row["series"] == "residuals"]
    remedies = {
        "autocorrelated": "are autocorrelated. Try --arma bic.",
        "volatility clusters": "still cluster in volatility. Try another --volatility.",
        "not of the fitted law": "do not follow their fitted law. Try another --distribution.",
    }
    for finding, remedy in remedies.items():
        if assets := [row["asset"] for row in residuals if finding in row["verdict"]]:
            yield f"The residuals of {_listed(assets)} {remedy}"
    if all(row["verdict"] == "passes" for row in residuals):
        yield "Every margin passes its checks."
    elif (by_chance := round(plan.study.diagnose.significance * len(residuals))) >= 1:
        yield f"About {by_chance} of {len(residuals)} right margins fail each check by chance."
    for status in sorted({row["status"] for row in residuals} - {"ok"}):
        assets = [row["asset"] for row in residuals if row["status"] == status]
        yield f"The margin of {_listed(assets)} {status}."


def _listed(names: Sequence[str]) -> str:
    return listed(names, last=" and ")
