"""What a study's portfolios can hold, and the exchange rates that value it in the study's currency."""

from collections.abc import Collection

from copula_core.risk.currencies import Conversion, major
from copula_core.risk.market import Market
from copula_core.risk.pricing import Pricing
from flows.study.assets import AssetSettings
from flows.study.factors import Factors
from flows.study.settings import Study
from flows.study.toml import did_you_mean
from warehouse.errors import InputError
from warehouse.readers.positions.vocabulary import CURRENCIES


def pricing_of(factors: Factors, market: Market, held: Collection[str]) -> Pricing:
    """The pricing of the market's series, of cash, and of the instruments that are `held`."""
    conversion = _conversion_of(factors.study, market, held)
    return Pricing(market, conversion, factors.instruments(market, conversion, held))


def _conversion_of(study: Study, market: Market, held: Collection[str]) -> Conversion | None:
    """Refuse an asset among those `held` whose currency no chain of exchange rates reaches."""
    if study.currency is None:
        return None
    of_points = {
        point: AssetSettings(currency=one.currency) for one in study.curves.values() for point in one.points
    }
    settings = [study.assets.get(asset) or of_points.get(asset) or AssetSettings() for asset in market.assets]
    pairs = {column: _currencies_of(one.pair) for column, one in enumerate(settings) if one.pair}
    known = Conversion.to(study.currency, [study.currency] * len(settings), pairs).currencies
    quoted_in = []
    for asset, one in zip(market.assets, settings, strict=True):
        if one.currency and one.currency not in known and asset in held:
            raise InputError(f'"{asset}" is quoted in {one.currency}. {missing_rate(study, one.currency)}')
        quoted_in.append(one.currency if one.currency in known and not one.pair else study.currency)
    return Conversion.to(study.currency, [str(code) for code in quoted_in], pairs)


def _currencies_of(pair: str) -> tuple[str, str]:
    base, quote = pair.split("/")
    return base, quote


def missing_rate(study: Study, currency: str) -> str:
    """Say which exchange rate would turn a currency into the study's."""
    if study.currency is None:
        return f'For amounts in {currency}, name the currency of the study, as in currency = "{currency}".'
    own, other = major(study.currency), major(currency)
    return (
        f"No exchange rate turns {other} into {own}. Add the prices of {own}/{other} or of {other}/{own}, "
        "and "
        f'say which they are: pair = "{own}/{other}" under [assets.NAME] if one {own} costs so many {other}.'
    )


class Items:
    """Finds the item that a name in a portfolio stands for: an asset, an instrument, or cash in a currency.

    Equal weights hold the `assets`. The `factors` are the other series that a portfolio can name, or that
    are `traded`.
    """

    def __init__(self, factors: Factors, pricing: Pricing, traded: Collection[str] = ()) -> None:
        study, market, first = factors.study, pricing.market, pricing.catalogue.first_instrument
        self._study, self._defined = study, factors.terms
        self.rates = {asset: one.pair for asset, one in study.assets.items() if one.pair}
        self.cash = {pricing.names[place]: place for place in range(len(market.assets), first)}
        own = {asset: column for column, asset in enumerate(market.assets) if asset not in self.rates}
        self.factors = {
            asset: column
            for asset, column in own.items()
            if not market.is_price[column] or (asset in traded and asset in market.helpers)
        }
        self.assets = {
            asset: column
            for asset, column in own.items()
            if asset not in market.helpers and asset not in self.factors
        }
        instruments = {one.name: place for place, one in enumerate(pricing.instruments, first)}
        # One unit of a rate that is quoted in the study's currency is one unit of the other.
        self._direct_rates = {
            asset: column
            for column, asset in enumerate(market.assets)
            if self.rates.get(asset, "").endswith(f"/{study.currency}")
        }
        self._places = self._direct_rates | self.cash | self.assets | self.factors | instruments

    def find(self, name: str) -> int:
        """The item's place, or −1 if there is none. A name that could be an asset or cash is refused."""
        if (
            name in self.cash
            and name in self.assets
            and not self._study.assets.get(name, AssetSettings()).currency
        ):
            raise InputError(
                f'"{name}" is both a currency and a series of prices. Say what the series is under '
                f"[assets.{name}]: an exchange rate with pair, or an asset with its currency."
            )
        return self._places.get(name, -1)

    def hint(self, name: str) -> str:
        """A sentence, with a space before it, on what an unknown name may mean. It may be empty."""
        if pair := self.rates.get(name):
            other = next((code for code in pair.split("/") if code != self._study.currency), "")
            return f' It is the rate {pair}: to hold cash, name the currency, as in "{other}".'
        if name in CURRENCIES:
            return f" {missing_rate(self._study, name)}"
        return did_you_mean(name, [*self._places, *self._defined])
