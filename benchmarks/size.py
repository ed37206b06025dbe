"""Studies of a bank's size, each from the command line to the last file written."""

import sys
from collections.abc import Iterator

from benchmarks.harness import Row, report
from benchmarks.pipeline import cost_of
from benchmarks.studies import simulated_prices

TEN_YEARS = 2520
MAX_GIGABYTES = 4

# By name: what it is, then assets, days of prices, and the study's keys.
CASES = {
    "vines": ("30 assets, `gaussian`, `t` and `c-vine`, every 50th of 1,000 days", 30, 1000,
              'models = ["gaussian", "t", "c-vine"]\n[forecast]\nstep = 50'),
    "trees": ("20 assets, `hac-gumbel`, 10 years", 20, TEN_YEARS, 'models = ["hac-gumbel"]'),
    "portfolios": ("1,000 portfolios of 3 assets, 10 years", 3, TEN_YEARS, "[portfolios.r]\nrandom = 1000"),
    "daily": ("100 assets, 10 years, daily refits", 100, TEN_YEARS, ""),
    "monthly": ("500 assets, 10 years, monthly refits", 500, TEN_YEARS, '[forecast]\nrefit = "monthly"'),
}  # fmt: skip


def measure(names: tuple[str, ...] = tuple(CASES)) -> Iterator[Row]:
    for job, assets, days, study in (CASES[name] for name in names):
        cost = cost_of(
            "run", "study.toml", "--workers", "2", prices=simulated_prices(days, assets), study=study
        )
        shares = {stage: seconds / sum(cost.stages.values()) for stage, seconds in cost.stages.items()}
        stages = ", ".join(f"{stage} {share:.0%}" for stage, share in shares.items() if share >= 0.03)
        measured = (
            f"{cost.gigabytes:.1f} GB; {cost.cpu:,.0f} CPU s, {cost.maths:,.0f} of them maths ({stages})"
        )
        measured += f"; {cost.stored_megabytes:,.0f} MB stored"
        yield Row(job, measured, f"< {MAX_GIGABYTES} GB", cost.gigabytes < MAX_GIGABYTES)


if __name__ == "__main__":
    report(measure(tuple(sys.argv[1:] or CASES)))
