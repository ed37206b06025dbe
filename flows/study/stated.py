"""Turns the stated positions of a study into portfolios, and refuses those that cannot be valued."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.numerics.arrays import IntArray
from copula_core.risk.dated import AsStated, Dated, Statements
from copula_core.risk.pricing import Pricing
from flows.statements import coded, label_hashes, lots_of
from flows.study.pricing import Items, missing_rate
from flows.study.settings import Study
from warehouse.errors import InputError
from warehouse.numerals import counted

MOST_UNPRICED_LISTED = 20
SKIP_ADVICE = 'set unpriced = "skip" under [positions], and each forecast will say what it leaves out'


def names_in(statements: pa.Table | None) -> list[str]:
    """Every asset and currency that some statements hold."""
    return [] if statements is None else lots_of(statements)[1].field("asset").unique().to_pylist()


def dated_portfolios(
    study: Study, pricing: Pricing, items: Items, statements: pa.Table, nodes: Collection[str]
) -> tuple[list[Dated], list[dict[str, str]]]:
    """The portfolios `nodes`, each parent before its children, and the sets of labels that their lots have.

    `statements` are sorted by portfolio and date.
    """
    assert study.positions is not None
    starts, lots = lots_of(statements)
    names, name = coded(lots.field("asset"))
    found, skips = np.array([items.find(one) for one in names], np.int64), study.positions.unpriced == "skip"
    if not skips and (found < 0).any():
        _refuse_unpriced(study, sorted(names[place] for place in np.flatnonzero(found < 0)), items)
    # A lot without labels has the hash 0, which comes first.
    hashes = np.append(np.uint64(0), label_hashes(lots.field("labels")))
    _, firsts, labels = np.unique(hashes, return_index=True, return_inverse=True)
    label_sets = [{}, *map(dict, lots.field("labels").take(firsts[1:] - 1).to_pylist())]
    units, values = (lots.field(column).to_numpy(zero_copy_only=False) for column in ("units", "exposure"))
    cash = _cash_items(study, items, lots.field("currency"))

    ordered = sorted(nodes, key=lambda node: node.split("/"))
    owners, owner = coded(statements["portfolio"].combine_chunks())
    dates, digests = statements["date"].to_numpy(), statements["digest"].to_numpy()
    parts = {}
    for place, leaf in enumerate(owners):
        first, last = np.flatnonzero(owner == place)[[0, -1]].tolist()
        own, its = slice(first, last + 1), slice(starts[first], starts[last + 1])
        parts[leaf] = Statements(
            pricing=pricing,
            owner=ordered.index(leaf),
            skips=skips,
            dates=dates[own],
            digests=digests[own],
            starts=starts[first : last + 2] - starts[first],
            names=names,
            name=name[its],
            item=found[name[its]],
            units=units[its],
            values=values[its],
            cash=cash[its],
            labels=labels[1:][its],
        )
        _require_rates(leaf, parts[leaf])
    below = (
        [parts[leaf] for leaf in ordered if leaf in parts and f"{leaf}/".startswith(f"{node}/")]
        for node in ordered
    )
    return [Dated(node, node, AsStated(own)) for node, own in zip(ordered, below, strict=True)], label_sets


def _refuse_unpriced(study: Study, names: list[str], items: Items) -> None:
    lines = [f'  "{name}".{items.hint(name)}' for name in names[:MOST_UNPRICED_LISTED]]
    if rest := names[MOST_UNPRICED_LISTED:]:
        lines.append(f"  And {len(rest):,} more: {', '.join(rest)}.")
    where = "among data.assets" if study.data.assets else "in the price files or the warehouse"
    raise InputError(
        "\n".join(
            [
                f"The positions hold {counted(len(names), 'asset')} with no prices {where}:",
                *lines,
                f"Add their prices or correct the names. Or {SKIP_ADVICE}.",
            ]
        )
    )


def _cash_items(study: Study, items: Items, currencies: pa.Array) -> IntArray:
    """For each lot, the cash item that its value is stated in, or −1 for the study's own currency."""
    codes, code = coded(pc.fill_null(currencies, ""))
    foreign = sorted(set(codes) - {"", study.currency})
    # A study that names no currency has that of its positions, if they have only one.
    if study.currency is None and len(foreign) < 2:
        return np.full(len(code), -1)
    for currency in foreign:
        if currency not in items.cash:
            raise InputError(
                f"Some positions have their market value in {currency}. {missing_rate(study, currency)}"
            )
    return np.array([items.cash[one] if one in foreign else -1 for one in codes], np.int64)[code]


def _require_rates(portfolio: str, part: Statements) -> None:
    if (part.cash >= 0).any():
        market = part.pricing.market
        day, lot, _ = part.stated_on(np.arange(len(market.dates)))
        if (early := (part.cash[lot] >= 0) & (day < part.pricing.first_rows[part.cash[lot]])).any():
            raise InputError(
                f"On {market.dates[day[early][-1]]}, {portfolio} has a market value in "
                f"{part.pricing.names[part.cash[lot[early][-1]]]}, and the exchange rates begin later. Add "
                "older rates."
            )
