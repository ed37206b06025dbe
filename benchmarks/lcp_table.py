"""Calibrate the shipped critical values of LCP again: python -m benchmarks.lcp_table [MODEL...]"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from copula_core.archimedean.families import GENERATORS
from copula_core.changepoint import table
from copula_core.changepoint.calibration import SAMPLES, Calibration
from copula_core.changepoint.searchable import searchable, searchable_names
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.steps import choose_interval
from copula_core.changepoint.thresholds import Thresholds
from copula_core.fitting.ranks import pseudo_obs

# The dimensions between these are interpolated. A flat copula has one parameter in any, so its values
# hardly move; a HAC's statistic changes between 3 and 4, so both must be here.
FLAT_DIMS = (2, 3, 10, 50)
OTHER_DIMS = (2, 3, 4, 5, 7, 10)

TITLE = "LCP's critical values for the default settings. Written by `python -m benchmarks.lcp_table`."
COMMENTS = {
    "CRITICAL_VALUES": "By model and dimension, one for each step.",
    "RANK_FACTORS": "What multiplies them where dependence is strong; see `Thresholds`.",
    "FINGERPRINTS": "The mean statistic on a fixed sample, by which a test notices a change in the code.",
}


def fingerprint(model: str, dim: int) -> float:
    """The mean of all steps' statistics on a sample that owes nothing to our samplers."""
    settings = Settings()
    noise = np.random.default_rng(dim).standard_normal((settings.lengths[-1], dim + 1))
    u = pseudo_obs(noise[:, 1:] + noise[:, :1] * np.linspace(0.7, 1.5, dim))
    steps = choose_interval(u, model, settings, Thresholds((np.inf,) * settings.K))[1]
    return round(float(np.mean([step.statistic for step in steps])), 3)


def rewrite(models: Iterable[str]) -> None:
    """Calibrate these models in their dimensions, and keep the table's other entries."""
    for model in models:
        values, factors, fingerprints = {}, {}, {}
        for dim in FLAT_DIMS if model in GENERATORS else OTHER_DIMS:
            calibration = Calibration(model, dim, Settings())
            thresholds = calibration.solve(calibration.simulate(range(SAMPLES)))
            values[dim], factors[dim] = thresholds.values, thresholds.factors
            fingerprints[dim] = fingerprint(model, dim)
            print(model, dim, thresholds, flush=True)
        table.CRITICAL_VALUES[model], table.RANK_FACTORS[model] = values, factors
        table.FINGERPRINTS[model] = fingerprints

    lines = [f'"""{TITLE}"""']
    for name, comment in COMMENTS.items():
        entry = "float" if name == "FINGERPRINTS" else "tuple[float, ...]"
        lines += ["", f"# {comment}", f"{name}: dict[str, dict[int, {entry}]] = {{"]
        for model, by_dim in sorted(getattr(table, name).items()):
            lines += [
                f'    "{model}": {{',
                *(f"        {dim}: {row}," for dim, row in by_dim.items()),
                "    },",
            ]
        lines.append("}")
    Path(table.__file__).write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    rewrite(dict.fromkeys(searchable(name).name for name in sys.argv[1:] or searchable_names()))
