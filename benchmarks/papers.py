"""The papers' studies, run from docs/examples/, with our figures beside theirs."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import copula_core as cc
import flows
import warehouse
from benchmarks.harness import Row, log_returns, report, study_data
from benchmarks.studies import scratch, with_prices
from flows.study.overrides import Overrides

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"

# Exceedances of VaR and of ES at 95% in 751 days, for six stocks, with normal and with t residuals.
WARSAW_MODELS = ("gumbel", "clayton", "frank", "gaussian", "t", "frank+clayton")
WARSAW = {
    "normal": ((48, 28), (39, 17), (46, 24), (38, 19), (38, 17), (39, 19)),
    "t": ((47, 26), (36, 17), (43, 26), (37, 17), (37, 15), (37, 17)),
}

# Exceedances at 90, 95, 99 and 99.5% in 562 days.
XIONG = {
    "gaussian": (58, 35, 10, 6),
    "t": (58, 35, 10, 6),
    "clayton": (58, 31, 8, 4),
    "survival-gumbel": (58, 33, 9, 4),
    "gumbel": (59, 35, 12, 10),
    "historical": (59, 38, 9, 5),
    "delta-normal": (57, 39, 16, 11),
    "sum": (54, 31, 8, 4),
}
XIONG_TOLERANCE = 4

# At 99, 95 and 90%: the exceedance rates of the equally weighted portfolio, then A_W and D_W over portfolios.
EXCHANGE_RATES = {
    "lcp-hac-clayton": ((0.0100, 0.0487, 0.0951), (-0.0217, -0.0328, -0.0557), (0.0649, 0.0186, 0.0125)),
    "lcp-hac-gumbel": ((0.0091, 0.0474, 0.0977), (-0.0895, -0.0526, -0.0341), (0.0632, 0.0406, 0.0272)),
    "dcc": ((0.0156, 0.0413, 0.0817), (0.5482, -0.1652, -0.1852), (0.0335, 0.0091, 0.0042)),
}


def run_example(name: str, prices: Path, folder: Path, distribution: str | None = None) -> pd.DataFrame:
    study = with_prices(flows.Study.load(EXAMPLES / f"{name}.toml"), prices)
    return flows.run_study(Overrides(distribution=distribution).apply(study), folder).backtests


def joined(values: object, form: str = "") -> str:
    return " / ".join(format(value, form) for value in pd.Series(values))


def warsaw(prices: Path, folder: Path) -> Iterator[Row]:
    for law, published in WARSAW.items():
        ours = run_example("warsaw", prices, folder, law).set_index("model")
        for model, theirs in zip(WARSAW_MODELS, published, strict=True):
            counts = ours.loc[model, ["exceedances", "es_exceedances"]]
            yield Row(
                f"Warsaw, {law} residuals, `{model}`: VaR / ES exceedances", joined(counts), joined(theirs)
            )
    u = cc.pseudo_obs(log_returns(prices))
    fit = cc.fit("frank+clayton", u)
    theirs = cc.Mixture([cc.Frank(2.5594, dim=6), cc.Clayton(1.3063, dim=6)], [0.8156, 0.1844])
    ours, published = (
        f"{joined(c.params[:3], '.3f')}; {c.logpdf(u).sum():.1f}" for c in (fit.copula, theirs)
    )
    yield Row("Warsaw, `frank+clayton` on ranks: θ / θ / weight; log-likelihood", ours, published)


def xiong(prices: Path, folder: Path) -> Iterator[Row]:
    backtests = run_example("xiong", prices, folder)
    for model, theirs in XIONG.items():
        ours = backtests[backtests.model == model].exceedances.to_numpy()
        is_close = bool(abs(ours - theirs).max() <= XIONG_TOLERANCE)
        yield Row(
            f"Xiong, `{model}`: exceedances at 90 / 95 / 99 / 99.5%", joined(ours), joined(theirs), is_close
        )


def exchange_rates(prices: Path, folder: Path) -> Iterator[Row]:
    run_example("exchange-rates", prices, folder)
    query = """SELECT rate, a_w, d_w FROM backtests JOIN coverage_errors USING (study, model, level)
        WHERE study = 'exchange-rates' AND portfolio = 'equal' AND model = ? ORDER BY level DESC"""
    with warehouse.connect(folder) as connection:
        for model, tables in EXCHANGE_RATES.items():
            columns = zip(*connection.execute(query, [model]).fetchall(), strict=True)
            for what, ours, theirs in zip(("rate", "A_W", "D_W"), columns, tables, strict=True):
                job = f"exchange rates, `{model}`: {what} at 99 / 95 / 90%"
                yield Row(job, joined(ours, ".4f"), joined(theirs, ".4f"))


def measure() -> Iterator[Row]:
    """The target column holds the paper's figures."""
    studies = {"warsaw6.csv": warsaw, "sp500_tsx.csv": xiong, "fx_jpy_gbp_usd.csv": exchange_rates}
    with scratch() as folder:
        for name, study in studies.items():
            if prices := study_data(name):
                yield from study(prices, folder)
            else:
                yield Row(name, "not found under $COPULAFLOW_TEST_DATA/studies")


if __name__ == "__main__":
    report(measure())
