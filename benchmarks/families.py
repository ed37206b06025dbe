"""Every model and copula family on a few assets, ranked by FZ0 loss and judged by coverage."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import flows
import warehouse
from benchmarks.harness import ECB_RATES, print_table, study_data
from benchmarks.studies import scratch
from copula_core.risk.registry import model_names

# Weekly fits and a quarter of the draws bring some fifty models over 13,000 days down to minutes.
FORECAST = {"levels": 0.975, "refit": "weekly", "simulations": 4096}
SPECIAL_VINES = ("c-vine", "d-vine")
MIXTURES = ("frank+clayton", "gumbel+survival-gumbel")
DATA_SETS = {"FX": "fx_jpy_gbp_usd.csv", "indices": "sp500_tsx.csv", "Warsaw": "warsaw6.csv"}

_SCORES = """
    SELECT study, portfolio, model, rate, kupiec_p, in_mcs,
        r.fz0 - min(r.fz0) OVER (PARTITION BY study, portfolio) AS behind
    FROM rankings r JOIN backtests USING (study, model, portfolio, level)"""


def study_of(name: str, prices: Path) -> "flows.Study":
    """The long-short portfolio is long every other asset and short the rest."""
    assets = warehouse.read_prices(prices).assets
    sides = {asset: 1 / len(assets[place % 2 :: 2]) * (-1) ** place for place, asset in enumerate(assets)}
    # Up to three assets, every vine is a C-vine and a D-vine too.
    left_out = ("stressed", *(SPECIAL_VINES if len(assets) <= 3 else ()))
    models = [name for name in (*model_names(), *MIXTURES) if name not in left_out]
    portfolios = {"long-only": {}, "long-short": {"exposure": sides}}
    document = {"data": {"prices": prices}, "forecast": FORECAST}
    return flows.Study.model_validate(document | {"name": name, "models": models, "portfolios": portfolios})


def cell(score: pd.Series) -> str:
    loss = f"**{score.behind:.3f}**" if score.in_mcs else f"{score.behind:.3f}"
    return f"{loss} ({score.rate:.1%}{'!' if score.kupiec_p < 0.05 else ''})"


def rows(scores: pd.DataFrame, studies: list[str]) -> Iterator[list[str]]:
    """Best first, by the mean distance from each data set's best model."""
    behind = scores.pivot_table("behind", "model", "study")
    for model in behind.fillna(behind.loc["r-vine"]).mean(axis=1).sort_values().index:
        own = scores[scores.model == model].set_index("study")
        yield [f"`{model}`", *(cell(own.loc[study]) if study in own.index else "" for study in studies)]


def main() -> None:
    found = {"ECB": ECB_RATES} | {
        name: path for name, file in DATA_SETS.items() if (path := study_data(file))
    }
    with scratch() as folder:
        for name, prices in found.items():
            flows.run_study(study_of(name, prices), folder)
        with warehouse.connect(folder) as connection:
            scores = connection.sql(_SCORES).df()
    for portfolio, own in scores.groupby("portfolio"):
        print()
        print_table([portfolio, *found], rows(own, list(found)))


if __name__ == "__main__":
    main()
