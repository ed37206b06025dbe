"""The simulated histories that the tests run briefly and the benchmark at length."""

import numpy as np

import copula_core as cc
from copula_core.changepoint.searchable import searchable

BREAK_DAY, DAYS = 200, 400
# Härdle, Okhrin and Okhrin's three Gumbel HACs that follow ((1.2) at 3.33, root at 1.43) after the break.
BEFORE = (1.43, [0, (3.33, [1, 2])])
AFTER = {
    "inner": (1.43, [0, (2.0, [1, 2])]),
    "outer": (2.0, [0, (3.33, [1, 2])]),
    "tree": (1.43, [(3.33, [0, 1]), 2]),
}
# Kendall's tau between two blocks of columns, and within each.
DEPENDENCE = {"weak": (0.1, 0.1), "strong": (0.75, 0.75), "blocks": (0.2, 0.6)}


def broken_history(change, seed):
    rng = np.random.default_rng(seed)
    before, after = cc.HAC("gumbel", BEFORE), cc.HAC("gumbel", AFTER[change])
    return np.concatenate([before.sample(BREAK_DAY, rng), after.sample(DAYS - BREAK_DAY, rng)])


def fits_after_break(change, days, runs):
    """The fitted copulas, [run][day], with days counted from 1."""
    rows = [day - 1 for day in days]
    paths = (cc.lcp_path(broken_history(change, run), "hac-gumbel", rows=rows) for run in range(runs))
    return [[found.fit.copula for found in path] for path in paths]


def share_kept(model, dim, dependence, samples):
    """How often the whole window is kept under a constant copula, on ranks as the pipeline has them."""
    between, within = DEPENDENCE[dependence]
    block = np.arange(dim) % 2
    taus = np.where(np.eye(dim), 1.0, np.where(block[:, None] == block, within, between))
    copula, rng = (
        searchable(model).copula(taus),
        np.random.default_rng([dim, *f"{model} {dependence}".encode()]),
    )
    if "survival" in model:
        copula = cc.Survival(copula)
    return np.mean(
        [cc.lcp(cc.pseudo_obs(copula.sample(500, rng)), model).length == 372 for _ in range(samples)]
    )
