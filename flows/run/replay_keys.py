"""Hashes of the past that the model "stressed" replays, which reaches beyond any window."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Dates
from copula_core.risk.replay import Replay
from flows.run.keys import as_keys, hash_rows


@dataclass(frozen=True)
class HashedReplay:
    """`sums` (days + 1, d) are running sums, modulo 2⁶⁴, of a hash of each dated return and its origin."""

    replay: Replay
    sums: Keys

    @classmethod
    def of(cls, replay: Replay) -> Self:
        returns = np.ascontiguousarray(replay.returns.T).view(np.uint64)
        cells = combine(as_keys(replay.dates[:, None]), returns, replay.origins.T.astype(np.uint64))
        kinds = zip(replay.proxies, replay.is_absolute, strict=True)
        settings = np.array([digest(*kind, replay.max_stale) for kind in kinds])
        return cls(replay, np.cumsum(np.vstack([settings, cells * replay.traded.T]), axis=0, dtype=np.uint64))

    def keys(self, days: Dates, columns: IntArray) -> Keys:
        """A hash of all that is known of some series on each of these days, (days,)."""
        return hash_rows(self.sums[np.ix_(np.searchsorted(self.replay.dates, days, "right"), columns)])

    def part(self, last_day: np.datetime64, columns: IntArray) -> Replay:
        """Some series up to a day."""
        return self.replay.part(columns, slice(int(np.searchsorted(self.replay.dates, last_day, "right"))))
