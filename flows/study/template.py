"""The commented study file that `init` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from warehouse.shell import shell_word
from warehouse.toml import toml_key, toml_value

if TYPE_CHECKING:
    from flows.study.curve_survey import CurveGuess, PriceSurvey
    from flows.study.holdings_survey import Survey

_TEMPLATE = """\
# A copulaflow study. Run it with: copulaflow run {file}
# Only the data is required. All keys but the models show their defaults. Paths are relative to this file.

name = {name}
{currency}  # of every figure; needed once prices or positions are in several currencies

[data]
prices = {prices}  # files, folders or globs; ingested before every run
{options}# assets = {assets}  # default: {default_assets}
# calendar = "any"  # the days on which any asset has a price; or "common", or an asset's name

# A price is in the study's currency unless its asset says otherwise ("GBp" is pence). Every other currency
# needs an exchange rate: a series among the prices that has a pair.
{asset_tables}
{curves}{portfolios}
[forecast]
levels = [0.95, 0.975, 0.99]
window = 1000        # returns per fit; forecasts begin at min(window, 250) returns
step = 1             # forecast every step-th day, and the last
horizon = 1          # trading days ahead; for several, write horizons = [1, 10] instead
refit = "daily"      # or "weekly", "monthly": the volatility filter still runs daily
simulations = 16384
seed = 0

# To list the volatility models, the distributions and the models: copulaflow run --help
[margins]
arma = [0, 0]        # or "bic"
volatility = "gjr"
distribution = "skew-t"

# One table per model. A mixture's name needs quotes, as in [models."frank+clayton"].
[models.blend]       # the mean of two models; its keys members and weights choose others
[models.historical]  # the usual benchmark
# [models.t]
# [models.fhs]

# Under any other name, say which model it is and what differs:
# [models.short-window]
# model = "t"
# window = 250
# margins = {{ volatility = "garch", distribution = "t" }}
"""

_CURVE = """\
[curves.{name}]
kind = "par"  # or "zero"; the file does not say which
unit = "{unit}"  # or "{other_unit}", or "bp"
frequency = 2  # coupons a year; for "zero", the compounding, with 0 for continuous
points = {points}  # series = tenor

"""

_BOND = """\
# A curve's points are not held themselves. Hold bonds that are priced from them:
# [instruments.note]
# type = "bond"  # a unit is 1 of face value
# curve = {curve}
# coupon = "par"  # or a fraction, such as 0.04
# tenor = "{tenor}"  # for a bond that never ages; or a date, as in maturity = 2035-05-15
# [portfolios.bonds]
# units = {{ note = 1e6 }}

"""

_TYPED_PORTFOLIOS = """\
# Without a portfolio there is one, "equal", with a value of 1 spread evenly over the prices. For your own:
# [portfolios.book]
# exposure = {exposure}  # money in each asset; negative is short
# [portfolios.holding]
# units = {units}  # units held; exposure is units times price

# A book that changes belongs in files with the columns date, portfolio, asset, and units or exposure:
# [positions]
# files = ["positions/*.csv"]
"""

_DATED_PORTFOLIOS = """\
[positions]
files = {files}  # files, folders or globs; ingested before every run
{options}# actual_pnl = "pnl.csv"  # date, portfolio, pnl; backtested beside the P&L of the positions
# unpriced = "skip"  # leaves out a position without prices, and says so; the default is "refuse"
# max_stale = 25  # alert when the positions are more days behind the prices; the default is 10

# The files name the portfolios. Any of them can have a limit:
# [portfolios.{top}]
# var_limit = 1e6  # alert when the VaR at the highest level is above this
# limits = [{{ measure = "es", level = 0.975, amount = 2e6 }}]  # or share_of_nav, or times a reference
"""


@dataclass(frozen=True)
class PositionFiles:
    """A study's position files, the `options` with which they are read, and what they hold."""

    files: Sequence[str]
    options: Mapping[str, Any]
    survey: "Survey"


def study_template(
    file: str,
    name: str,
    prices: Sequence[str],
    assets: Sequence[str],
    options: Mapping[str, Any],
    currency: str | None = None,
    pairs: Mapping[str, str] | None = None,
    positions: PositionFiles | None = None,
    series: "PriceSurvey | None" = None,
) -> str:
    """The text of a study `file` on these price files, which are read with these `options`.

    `pairs` has the series that look like exchange rates. They are only suggested, in comments.
    """
    curves = series.curves if series else ()
    examples = [asset for asset in assets if not any(asset in curve.points for curve in curves)][:3]
    examples = examples or ["AAA", "BBB"]
    return _TEMPLATE.format(
        file=shell_word("".join(filter(str.isprintable, file))),
        name=toml_value(name),
        currency=f"currency = {toml_value(currency)}" if currency else '# currency = "USD"',
        prices=toml_value(prices),
        options=_keys(options),
        assets=toml_value(assets or examples),
        default_assets="what is held on each day" if positions else "every asset in those files",
        asset_tables=_asset_tables(currency or "USD", pairs or {}, positions.survey if positions else None),
        curves=_curve_tables(curves),
        portfolios=_dated_portfolios(positions) if positions else _typed_portfolios(examples),
    )


def _keys(options: Mapping[str, Any]) -> str:
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in options.items())


def _curve_tables(curves: Sequence["CurveGuess"]) -> str:
    """A table for each curve, and the commented example of a bond on the first."""
    if not curves:
        return ""
    tables = [
        _CURVE.format(
            name=toml_key(curve.name),
            unit=curve.unit,
            other_unit="fraction" if curve.unit == "percent" else "percent",
            points=toml_value(curve.points),
        )
        for curve in curves
    ]
    tenors = list(curves[0].points.values())
    bond = _BOND.format(curve=toml_value(curves[0].name), tenor="10Y" if "10Y" in tenors else tenors[-1])
    return "".join([*tables, bond])


def _typed_portfolios(examples: Sequence[str]) -> str:
    return _TYPED_PORTFOLIOS.format(
        exposure="{ " + ", ".join(f"{toml_value(asset)} = 1e6" for asset in examples) + " }",
        units="{ " + ", ".join(f"{toml_value(asset)} = 100" for asset in examples) + " }",
    )


def _dated_portfolios(positions: PositionFiles) -> str:
    return _DATED_PORTFOLIOS.format(
        files=toml_value(positions.files),
        options=_keys(positions.options),
        top=toml_value(positions.survey.top_portfolios[0]),
    )


def _asset_tables(currency: str, pairs: Mapping[str, str], survey: "Survey | None") -> str:
    """Commented tables with the currencies and the rates that the files suggest, or else with examples."""
    example = "USD" if currency == "EUR" else "EUR"
    quoted_in = {name: code for name, code in survey.quoted_in.items() if name not in pairs} if survey else {}
    rates, named = dict(pairs), {code for pair in pairs.values() for code in pair.split("/")}
    needed = survey.foreign if survey else []
    for code in needed or ([] if pairs else [example]):
        if code not in named and code != currency:
            rates[f"NAME_OF_{code}_RATE"] = f"{code}/{currency}"
    lines = []
    for name, code in (quoted_in or {"NAME": example}).items():
        lines += [f"[assets.{toml_value(name)}]", f"currency = {toml_value(code)}"]
    for name, pair in rates.items():
        base, quote = pair.split("/")
        lines += [
            f"[assets.{toml_value(name)}]",
            f'pair = "{pair}"  # if it is what one {base} costs in {quote}',
        ]
    return "".join(f"# {line}\n" for line in lines)
