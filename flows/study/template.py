"""The commented study file that `init` writes."""

from collections.abc import Mapping, Sequence
from typing import Any

from warehouse.shell import shell_word
from warehouse.toml import toml_value

_TEMPLATE = """\
# A copulaflow study. Run it with: copulaflow run {file}
# Every key but the data is optional, and the values shown are the defaults. Paths are relative to this file.

name = {name}

[data]
prices = {prices}  # files, folders or globs; ingested before every run
{options}# assets = {assets}  # default: every asset in those files

# Without a portfolio there is one, "equal", with a value of 1 spread evenly. To name your own:
# [portfolios.book]
# exposure = {exposure}  # money in each asset; negative is short
# [portfolios.holding]
# units = {units}  # units held; exposure is units times price

[forecast]
levels = [0.95, 0.975, 0.99]
window = 1000        # returns per fit; forecasts begin at min(window, 250) returns
step = 1             # forecast every step-th day, and the last
horizon = 1          # trading days ahead
refit = "daily"      # or "weekly", "monthly": the volatility filter still runs daily
simulations = 16384
seed = 0

# To list the volatility models, the distributions and the models: copulaflow run --help
[margins]
arma = [0, 0]        # or "bic"
volatility = "gjr"
distribution = "skew-t"

# One table per model. A mixture's name needs quotes, as in [models."frank+clayton"].
[models.t]
[models.fhs]
[models.historical]

# Under any other name, say which model it is and what differs:
# [models.short-window]
# model = "t"
# window = 250
# margins = {{ volatility = "garch", distribution = "t" }}
"""


def study_template(
    file: str, name: str, prices: Sequence[str], assets: Sequence[str], options: Mapping[str, Any]
) -> str:
    """The text of a study `file` on these price files, which are read with these `options`."""
    examples = assets[:3] or ["AAA", "BBB"]
    return _TEMPLATE.format(
        file=shell_word("".join(filter(str.isprintable, file))),
        name=toml_value(name),
        prices=toml_value(prices),
        options="".join(f"{key} = {toml_value(value)}\n" for key, value in options.items()),
        assets=toml_value(assets or examples),
        exposure="{ " + ", ".join(f"{toml_value(asset)} = 1e6" for asset in examples) + " }",
        units="{ " + ", ".join(f"{toml_value(asset)} = 100" for asset in examples) + " }",
    )
