"""Hierarchical Archimedean copulas: speed in arch fits, and the simulation study of Okhrin et al. (2013)."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Row, cpu_seconds, in_arch_fits, report
from copula_core.archimedean.families import GENERATORS
from copula_core.fitting.estimate import fit
from copula_core.fitting.ranks import pseudo_obs
from copula_core.hac.copula import HAC

SAMPLES = 500
ROWS = 1000
TWO_GROUPS = (2.0, [(4.0, [0, 1, 2]), (3.0, [3, 4])])
WEAK_ROOT = (1.25, [(2.5, [0, 1, 2]), (1.75, [3, 4])])
THREE_LEVELS = (2.0, [(3.0, [0, 1, (4.0, [2, 3])]), 4])
# The published mean and standard deviation of each θ of TWO_GROUPS over 1,000 samples, root first.
PUBLISHED = {
    "multistage": ((2.277, 4.015, 3.011), (0.085, 0.111, 0.113)),
    "recursive": ((1.968, 4.028, 3.011), (0.057, 0.103, 0.113)),
    "full": ((2.003, 4.002, 3.010), (0.058, 0.100, 0.112)),
}


def with_taus_of(gumbel_tree: Any, family: str) -> HAC:
    """The family's HAC with the same tree and Kendall's taus as a Gumbel one."""

    def convert(tree: Any) -> Any:
        if isinstance(tree, int):
            return tree
        return GENERATORS[family].theta(1.0 - 1.0 / tree[0]), [convert(child) for child in tree[1]]

    return HAC(family, convert(gumbel_tree))


def fully_nested(dim: int) -> Any:
    """The deepest tree, which is the dearest, with tau from 0.8 down to 0.1."""
    tree: Any = 0
    for leaf, tau in enumerate(np.linspace(0.8, 0.1, dim - 1), 1):
        tree = (1.0 / (1.0 - tau), [tree, leaf])
    return tree


def sectors(dim: int) -> Any:
    """Groups of five columns under one root."""
    return 1.3, [(1.6 + first / dim, list(range(first, first + 5))) for first in range(0, dim, 5)]


def speed(family: str) -> Iterator[Row]:
    def fitting(tree: Any, method: str | None) -> float:
        u = pseudo_obs(with_taus_of(tree, family).sample(ROWS, 0))
        return cpu_seconds(partial(fit, f"hac-{family}", u, method=method))

    small, deep = with_taus_of(TWO_GROUPS, family), with_taus_of(fully_nested(10), family)
    yield in_arch_fits(f"{family}: recursive fit, 5 dimensions", fitting(TWO_GROUPS, "recursive"), 0.5)
    draws = cpu_seconds(partial(small.sample, 100_000, 0))
    yield in_arch_fits(f"{family}: 100,000 draws, 5 dimensions", draws, 1.5)
    # A weaker root has a larger frailty, and a nested Clayton draw then takes more trials.
    weak = with_taus_of(WEAK_ROOT, family)
    draws = cpu_seconds(partial(weak.sample, 100_000, 0))
    yield in_arch_fits(f"{family}: 100,000 draws, 5 dimensions, root tau 0.2", draws, 1.5)
    density = cpu_seconds(partial(deep.logpdf, deep.sample(250, 0)))
    yield in_arch_fits(f"{family}: density, 250 rows, fully nested, 10 dimensions", density, 0.1)
    for shape, build in (("sectors", sectors), ("fully nested", fully_nested)):
        for method, dim in (("recursive", 30), ("multistage", 100)):
            yield in_arch_fits(
                f"{family}: {method} fit, {dim} dimensions, {shape}", fitting(build(dim), method), 100
            )
    yield Row(f"{family}: default fit, 20 dimensions, sectors", f"{1e3 * fitting(sectors(20), None):.0f} ms")


def ranked_samples(truth: HAC) -> Iterator[np.ndarray]:
    return (pseudo_obs(truth.sample(ROWS, seed)) for seed in range(SAMPLES))


def accuracy() -> Iterator[Row]:
    """Means and spreads for the known tree. Only the full likelihood is the same estimator as the paper's."""
    truth = HAC("gumbel", TWO_GROUPS)
    for method, (means, spreads) in PUBLISHED.items():
        fits = [fit("hac-gumbel", u, method=method, structure=truth) for u in ranked_samples(truth)]
        thetas = np.array([each.params for each in fits])
        errors = np.mean([each.stderr for each in fits[:50]], axis=0)
        for column, true, error, mean, spread in zip(
            thetas.T, truth.params, errors, means, spreads, strict=True
        ):
            # Three standard errors of the difference between two simulation studies.
            margin = 3.0 * spread * np.sqrt(1 / SAMPLES + 1 / 1000)
            agrees = abs(column.mean() - mean) < margin and abs(column.std() - spread) < margin / np.sqrt(2)
            yield Row(
                f"{method}, θ = {true:g}: mean (sd; mean stderr)",
                f"{column.mean():.3f} ({column.std():.3f}; {error:.3f})",
                f"{mean:.3f} ({spread:.3f})",
                bool(agrees) if method == "full" else None,
            )
    known = [fit("hac-gumbel", truth.sample(ROWS, seed), structure=truth).params for seed in range(SAMPLES)]
    for column, true in zip(np.transpose(known), truth.params, strict=True):
        yield Row(
            f"full, θ = {true:g}, margins known: mean (sd)", f"{column.mean():.3f} ({column.std():.3f})"
        )


def recovery() -> Iterator[Row]:
    for tree in (TWO_GROUPS, THREE_LEVELS):
        truth = HAC("gumbel", tree)
        found = [fit("hac-gumbel", u, method="penalized").copula.describe() for u in ranked_samples(truth)]
        share = found.count(truth.structure) / SAMPLES
        yield Row(f"penalized finds {truth.structure}", f"{share:.1%}", "≥ 97%", share >= 0.97)


def measure() -> Iterator[Row]:
    for family in ("gumbel", "clayton"):
        yield from speed(family)
    yield from accuracy()
    yield from recovery()


if __name__ == "__main__":
    report(measure())
