"""Lay out the results of a diagnosis as the rows of its views, and write its conclusion."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from copula_core.diagnostics.description import Finding, expected_false_findings
from copula_core.goodness.verdict import Judgement, Verdict, bic_ranks, judge, replicates_needed
from copula_core.numerics.arrays import Array
from copula_core.status import Cause, joined_status
from flows.diagnose.plan import Plan
from tasks.declare import Row, Rows
from tasks.diagnostics import FittedCopula, Sample
from warehouse.numerals import listed, percent
from warehouse.schema import diagnostics as schema
from warehouse.schema.spec import Ledger

# The value of the column `rejected` for each verdict.
_REJECTED = {Verdict.REJECTED: True, Verdict.NOT_REJECTED: False, Verdict.TOO_FEW_REPLICATES: None}
# Each of these ends the sentence "The residuals of A and B ...".
_REMEDIES = {
    Finding.AUTOCORRELATED: "are autocorrelated. Try --arma bic.",
    Finding.VOLATILITY_CLUSTERS: "still cluster in volatility. Try another --volatility.",
    Finding.NOT_AS_FITTED: "do not follow their fitted law. Try another --distribution.",
}


def gather_rows(plan: Plan, sample: Sample, fits: Sequence[FittedCopula], replicates: Array) -> Rows:
    """The rows of every view. `replicates` holds the bootstrap statistics, (copulas, replicates, tests)."""
    rows: Rows = {ledger: list(sample.rows.get(ledger, ())) for ledger in schema.TABLES}
    for candidate, fit, drawn in zip(plan.candidates, fits, replicates, strict=True):
        found = fit.rows | _copula_rows(plan, fit, drawn)
        found[schema.COPULA_COMPARISON][0]["copula"] = candidate.hypothesis.model
        for ledger, own in found.items():
            rows[ledger] += [row | {"model": label} for label in candidate.labels for row in own]
    compared = rows[schema.COPULA_COMPARISON]
    for row, rank in zip(compared, bic_ranks([row.get("bic") for row in compared]), strict=True):
        row |= {"in_study": row["model"] in plan.study.models, "bic_rank": rank}
    compared.sort(key=lambda row: row["bic_rank"] or np.inf)
    conclusion = [*_sentences_on_copulas(plan, compared), *_sentences_on_margins(plan, sample), *plan.caveats]
    dates = plan.dates
    rows[schema.DIAGNOSES] = [
        {
            "first_date": dates[0].item(),
            "last_date": dates[-1].item(),
            "n_obs": len(dates),
            "n_assets": len(plan.window.assets),
            "significance": plan.study.diagnose.significance,
            "conclusion": "\n".join(conclusion),
        }
    ]
    return rows


def tables_of(study: str, rows: Rows) -> dict[Ledger, pa.Table]:
    """Turn the rows into Arrow tables. A column that a row lacks, such as a data curve's model, is NULL."""
    tables = {}
    for ledger, own in rows.items():
        blank = dict.fromkeys(ledger.schema.names) | {"study": study}
        tables[ledger] = ledger.from_rows(blank | row for row in own)
    return tables


def _copula_rows(plan: Plan, fit: FittedCopula, drawn: Array) -> Rows:
    """A copula's row in the comparison, and a row for each of its tests."""
    if fit.copula is None:
        return {schema.COPULA_COMPARISON: [fit.figures | {"verdict": "not tested"}]}
    judgement = judge(plan.tests, fit.statistics, drawn, plan.study.diagnose.significance)
    compared = fit.figures | {
        "p_value": judgement.joint_pvalue,
        "rejected": _REJECTED[judgement.verdict],
        "verdict": _verdict_text(judgement),
    }
    if judgement.failed:
        failures = Cause.REPLICATES_FAILED.status(f"{judgement.failed:,}")
        compared["status"] = joined_status(fit.figures["status"], failures)
    tests = [
        {"test": test, "statistic": statistic, "p_value": pvalue, "replicates": judgement.replicates}
        for (test, pvalue), statistic in zip(judgement.pvalues.items(), fit.statistics.tolist(), strict=True)
    ]
    return {schema.COPULA_COMPARISON: [compared], schema.GOF_TESTS: tests}


def _verdict_text(judgement: Judgement) -> str:
    rejecting = ", ".join(judgement.rejecting)
    if judgement.verdict is Verdict.TOO_FEW_REPLICATES:
        return "too few replicates to tell"
    if judgement.verdict is Verdict.REJECTED:
        return f"rejected by {rejecting}"
    return f"not rejected; doubts from {rejecting}" if rejecting else "not rejected"


def _sentences_on_copulas(plan: Plan, compared: Sequence[Row]) -> Iterator[str]:
    if len(plan.window.assets) == 1:
        yield "One asset has no dependence, so only its margin is checked."
    fitted = [row for row in compared if row["bic_rank"]]
    rejected, kept, undecided = (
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
    if undecided:
        needed = replicates_needed(plan.study.diagnose.significance)
        names = _listed(undecided)
        yield f"There are too few replicates to judge {names}. Use --replicates {needed} or more."
    best = [row["model"] for row in fitted if row["bic_rank"] == 1]
    if len(best) < len(fitted):
        second = fitted[len(best)]
        lead = second["bic"] - fitted[0]["bic"]
        yield f"BIC prefers {_listed(best)}, by {lead:,.1f} over {second['model']}."
    for row in compared:
        if row["status"] != "ok":
            yield f"{row['model']}: {row['status'].removesuffix('.')}."


def _sentences_on_margins(plan: Plan, sample: Sample) -> Iterator[str]:
    residuals = [row for row in sample.rows[schema.SERIES_STATISTICS] if row["series"] == "residuals"]
    for finding, remedy in _REMEDIES.items():
        if assets := [asset for asset, found in sample.findings.items() if finding in found]:
            yield f"The residuals of {_listed(assets)} {remedy}"
    if not any(sample.findings.values()):
        yield "Every margin passes its checks."
    elif by_chance := expected_false_findings(len(residuals), plan.study.diagnose.significance):
        yield f"About {by_chance} of {len(residuals)} right margins fail each check by chance."
    for status in sorted({row["status"] for row in residuals} - {"ok"}):
        assets = [row["asset"] for row in residuals if row["status"] == status]
        yield f"The margin of {_listed(assets)}: {status}."


def _listed(names: Sequence[str]) -> str:
    return listed(names, last=" and ")
