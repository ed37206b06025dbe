"""The blending stage: the weighted mean of the members' stored forecasts, over a block of days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.hashes import Keys
from copula_core.risk.calendars import Dates
from copula_core.risk.models.blend import blended_status, weighted_mean
from copula_core.status import stored_status
from tasks.block import block_task, identity, named_reals
from warehouse.schema.results import FORECAST_DETAILS, FORECAST_RESULTS


@dataclass(frozen=True)
class BlendJob:
    """`days` and `keys` are those of the blend's forecasts.

    Each of the `members` is a table of results and their details, with a row for each forecast and level.
    """

    run_id: str
    days: Dates
    keys: Keys
    members: Sequence[pa.Table]
    shares: Sequence[float]


@block_task("blend")
def blend(job: BlendJob) -> pa.Table:
    """The rows have the columns of both the results and their details."""
    first = job.members[0]
    levels = len(first) // len(job.keys)

    def column(name: str) -> list[pa.Array]:
        return [member[name].combine_chunks() for member in job.members]

    assets = _Entries(column("assets"), job.shares)
    names = assets.first_of(column("assets"))
    cases = list(zip(*(statuses.to_pylist() for statuses in column("status")), strict=True))
    statuses = {case: blended_status([stored_status(text) for text in case]) for case in set(cases)}
    results = FORECAST_RESULTS.from_columns(
        **identity(job.run_id, job.days.repeat(levels), job.keys.repeat(levels)),
        level=first["level"].to_numpy(),
        var=weighted_mean([one.to_numpy() for one in column("var")], job.shares),
        es=weighted_mean([one.to_numpy() for one in column("es")], job.shares),
        shares=named_reals(names, assets.mean([one.flatten() for one in column("es_shares")]), assets.counts),
        status=[statuses[case] for case in cases],
    )
    var_shares = pa.array(assets.mean([one.flatten() for one in column("var_shares")]))
    return results.append_column("var_shares", assets.as_lists(var_shares)).append_column(
        "parts", _parts(column("parts"), job.shares)
    )


def _parts(lists: Sequence[pa.ListArray], shares: Sequence[float]) -> pa.ListArray:
    entries = _Entries(lists, shares, fields=("dimension", "member"))
    found = entries.first_of(lists)
    means = [entries.mean([one.flatten().field(name) for one in lists]) for name in ("var", "es")]
    fields = list(FORECAST_DETAILS.schema.field("parts").type.value_type)
    columns = [found.field("dimension"), found.field("member"), *means]
    return entries.as_lists(pa.StructArray.from_arrays(columns, fields=fields))


class _Entries:
    """Matches the entries of the members' lists by row and name: the entry itself, or some of its `fields`.

    Members with different windows may cover different assets. One that a member lacks has no part in it.
    """

    def __init__(
        self, lists: Sequence[pa.ListArray], shares: Sequence[float], fields: Sequence[str] = ()
    ) -> None:
        entries = pa.concat_arrays([one.flatten() for one in lists])
        rows = np.concatenate([pc.list_parent_indices(one).to_numpy() for one in lists]).astype(np.int64)
        cells = rows
        for names in [entries.field(name) for name in fields] or [entries]:
            coded = names.dictionary_encode()
            cells = cells * len(coded.dictionary) + coded.indices.to_numpy()
        _, firsts, places = np.unique(cells, return_index=True, return_inverse=True)
        # Within a row the entries keep the members' order, which does not depend on the block's other rows.
        order = np.lexsort((firsts, rows[firsts]))
        self._firsts, self._places = firsts[order], np.argsort(order)[places]
        self._shares = shares
        self.counts: IntArray = np.bincount(rows[firsts], minlength=len(lists[0]))

    def first_of(self, lists: Sequence[pa.ListArray]) -> pa.Array:
        """Each entry as the first member that has it gives it."""
        return pa.concat_arrays([one.flatten() for one in lists]).take(self._firsts)

    def mean(self, values: Sequence[pa.Array]) -> Array:
        """The weighted mean of each entry, given each member's values end to end."""
        weighted = [share * one.to_numpy() for one, share in zip(values, self._shares, strict=True)]
        return np.bincount(self._places, np.concatenate(weighted), len(self._firsts)).astype(float)

    def as_lists(self, values: pa.Array) -> pa.ListArray:
        return pa.ListArray.from_arrays(np.append(0, np.cumsum(self.counts)).astype(np.int32), values)
