"""Compares positions with prices for `init`, to find what a study of them still needs to be told."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from copula_core.risk.currencies import MINOR_UNITS, major
from flows.study.toml import did_you_mean
from warehouse.numerals import counted, listed
from warehouse.readers.positions.reading import PositionReading
from warehouse.readers.positions.vocabulary import CURRENCIES, Field, currency_of, meaning_of

MOST_UNPRICED_LISTED = 20
_PAIR = re.compile(r"([A-Z]{3})[/_.-]?([A-Z]{3})(=X?)?")


def pairs_named(series: Sequence[str]) -> dict[str, str]:
    """The pair that each name spells, as EURUSD=X does. A vendor may still quote it the other way round."""
    matches = {name: found for name in series if (found := _PAIR.fullmatch(name.upper()))}
    return {
        name: f"{found[1]}/{found[2]}"
        for name, found in matches.items()
        if found[1] != found[2] and {found[1], found[2]} <= CURRENCIES
    }


@dataclass(frozen=True)
class Survey:
    """What the positions hold, as seen from a study in `currency` that has prices of `priced`."""

    currency: str | None
    priced: Sequence[str]
    top_portfolios: Sequence[str]
    unpriced: Sequence[str]
    # These are the currencies other than the study's of cash, of market values and in `quoted_in`.
    foreign: Sequence[str]
    # This has the currency that the files give beside an asset, if it may differ from the study's.
    quoted_in: Mapping[str, str]

    @classmethod
    def of(cls, reading: PositionReading, priced: Sequence[str], currency: str | None) -> Self:
        """Without a `currency`, the study takes that of the market values, if they have only one."""
        rows = reading.rows
        of_values = set(rows["currency"].drop_null().unique().to_pylist())
        if currency is None and len(of_values) == 1:
            currency = min(of_values)
        held = set(rows["asset"].unique().to_pylist())
        cash = held.difference(priced) & {*CURRENCIES, *MINOR_UNITS, currency}
        beside = _currencies_beside(rows)
        quoted_in = {asset: code for asset, code in beside.items() if code != currency and asset not in cash}
        if currency is None and not cash and len(set(quoted_in.values())) < 2:
            quoted_in = {}
        foreign = set(map(major, {*cash, *of_values, *quoted_in.values()})) - {currency and major(currency)}
        tops = sorted({name.split("/")[0] for name in reading.books["portfolio"].unique().to_pylist()})
        unpriced = sorted(held.difference(priced, cash))
        return cls(currency, priced, tops, unpriced, sorted(foreign), quoted_in)

    def advice(self) -> Iterator[str]:
        """Yield a paragraph on each thing that must be settled before the study runs."""
        if self.unpriced and self.priced:
            shown, rest = self.unpriced[:MOST_UNPRICED_LISTED], self.unpriced[MOST_UNPRICED_LISTED:]
            lines = [
                f"The positions hold {counted(len(self.unpriced), 'asset')} with no prices in these files:",
                *(f'  "{name}".{did_you_mean(name, self.priced)}' for name in shown),
                *([f"  And {len(rest):,} more."] if rest else []),
                'Add their prices or correct the names, or set unpriced = "skip" under [positions].',
                "Bonds, options, futures and forwards need their terms instead, under [instruments].",
            ]
            yield "\n".join(lines)
        if self.foreign and not self.currency:
            yield (
                f"The positions have amounts in {listed(self.foreign, 20)}. Name the study's currency with "
                "--currency or in the file. Every other currency needs an exchange rate."
            )
        elif self.foreign:
            yield (
                f"These currencies need an exchange rate to {self.currency}: {listed(self.foreign, 20)}. "
                "Give each rate's series its pair under [assets.NAME]."
            )
        if self.quoted_in:
            names = listed([f"{asset} ({code})" for asset, code in self.quoted_in.items()])
            yield (
                f"The positions give a currency for {names}. If the prices are in it, uncomment those tables "
                "[assets.NAME]. Until then, every price is taken to be in the study's currency."
            )


def _currencies_beside(rows: pa.Table) -> dict[str, str]:
    """By asset, the currency that a label gives it, or else that of its market value."""
    labels = rows["labels"].combine_chunks()
    found = _by_asset(rows["asset"], rows["currency"])
    for heading in labels.keys.unique().to_pylist():
        if meaning_of(heading).field in (Field.CURRENCY, Field.LOCAL_CURRENCY):
            found |= _by_asset(rows["asset"], pc.map_lookup(labels, heading, "first"))
    return dict(sorted(found.items()))


def _by_asset(assets: pa.ChunkedArray, words: pa.Array | pa.ChunkedArray) -> dict[str, str]:
    distinct = (
        pa.table({"asset": assets, "word": words}).drop_null().group_by(["asset", "word"]).aggregate([])
    )
    codes = sorted((row["asset"], currency_of(row["word"])) for row in distinct.to_pylist())
    return {asset: code for asset, code in codes if major(code) in CURRENCIES}
