"""What one unit of size of each item earns as the market moves, and the money that one unit stands for."""

from collections import defaultdict

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Mask
from copula_core.risk.catalogue import Catalogue
from copula_core.risk.instruments.base import Instrument
from copula_core.risk.kinds import CURRENCY, KINDS
from copula_core.risk.moves import Closes, Move
from copula_core.risk.quotes import Quotes

_EVERY_KIND = range(len(KINDS))


def unit_exposures(catalogue: Catalogue, closes: Closes, wanted: Mask) -> Array:
    """The money in one unit of size of each item, (m, k). An instrument that is not `wanted` gets 0."""
    now, found = catalogue.quotes(closes), np.ones((len(catalogue.kinds), len(closes.dates)))
    # On a day before an instrument's series are listed, its figures are meaningless and nobody asks for them.
    with np.errstate(all="ignore"):
        for column in np.flatnonzero(catalogue.is_absolute).tolist():
            found[column, :, None] = closes.levels[column, :, None] * now.worth(_currency(catalogue, column))
        for item, one in enumerate(catalogue.instruments, catalogue.first_instrument):
            found[item, :, None] = one.exposure(now) * now.worth(one.currency) if wanted[item] else 0.0
    return np.nan_to_num(found.T, posinf=0.0, neginf=0.0)


def per_unit_pnl(catalogue: Catalogue, closes: Closes | None, move: Move, wanted: Mask) -> Array:
    """The P&L of one unit of size of each item, (rows, m × s). An instrument that is not `wanted` gets 0.

    `wanted` is (k,), or (rows,) if the catalogue's pieces are to be valued too.
    """
    changes, conversion = move.changes, catalogue.conversion
    # One unit of money in an asset earns the relative change of its worth.
    linear = conversion.changes(changes) if conversion else changes
    if closes is None or not (catalogue.instruments or conversion):
        return linear
    found = np.zeros((len(wanted), changes.shape[1])) if catalogue.instruments else linear
    found[: len(linear)] = linear
    by_day, now = found.reshape(len(found), len(closes.dates), -1), catalogue.quotes(closes)
    pieces = defaultdict(list)
    for row, (item, kind) in enumerate(
        catalogue.pieces[: len(wanted) - len(catalogue.kinds)].tolist(), len(catalogue.kinds)
    ):
        pieces[item].append((row, kind))
    with np.errstate(all="ignore"):
        # A series that changes by differences is a sensitivity: only what it earns is in its currency.
        for column in np.flatnonzero(catalogue.is_absolute).tolist():
            leg = move.leg(None, np.array([column]))
            by_day[column] = leg.change(column) * now.after(leg, [CURRENCY]).worth(
                _currency(catalogue, column)
            )
        for place, one in enumerate(catalogue.instruments):
            if wanted[item := catalogue.first_instrument + place]:
                leg = move.leg(one.settles_on(closes.dates), np.flatnonzero(catalogue.depends[place]))
                _revalue(one, now, now.after(leg, _EVERY_KIND), by_day, item, pieces[item])
    return found


def _revalue(
    one: Instrument, now: Quotes, then: Quotes, rows: Array, item: int, pieces: list[tuple[int, int]]
) -> None:
    """Fill in an instrument's row, and those of its `pieces`, which are pairs of a row and a kind of risk.

    The kinds are taken back one by one, from the last. Each piece is the difference that its kind makes, so
    the main kind is left with the passing of time.
    """
    assert then.leg is not None
    start, local = one.value(now, now) * now.worth(one.currency), one.value(now, then)
    value, moving = local * then.worth(one.currency), set(_EVERY_KIND)
    rows[item] = value - start
    for row, kind in reversed(pieces):
        moving = moving - {kind}
        partly = now.after(then.leg, moving)
        if (
            kind != CURRENCY
            or len(one.currencies) > 1
            or any(now.kinds[now.columns[name]] == kind for name in one.series)
        ):
            local = one.value(now, partly)
        without = local * partly.worth(one.currency)
        rows[row], value = value - without, without
    if one.expiry is not None and (ended := now.dates >= one.expiry).any():
        for row in (item, *(row for row, _ in pieces)):
            rows[row, ended] = 0.0


def _currency(catalogue: Catalogue, column: int) -> str | None:
    conversion = catalogue.conversion
    return conversion.currencies[conversion.of_series[column]] if conversion else None
