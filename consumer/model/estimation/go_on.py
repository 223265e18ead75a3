"""The share of customers who look at the next tier after declining one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.config import BanditConfig
from consumer.model.estimation.fading import fade

BORROWED_CUSTOMERS = 20.0
"""The placement's share counts in each segment as much as this many of its own customers."""


class _GoOnCounts(NamedTuple):
    """By tier, the customers who could go on (row 0) and who did, faded to `as_of`."""

    sums: Floats
    as_of: float


_NONE = _GoOnCounts(np.zeros((2, 0)), 0.0)


class GoOnEstimator:
    """Estimates the go-on share of each tier and segment. Times are in Unix seconds.

    A share is exactly 1 until some customer is known to have left early, and is never 0.
    """

    def __init__(self, config: BanditConfig) -> None:
        self._config = config
        self._segments: dict[str, _GoOnCounts] = {}
        self._total = _NONE

    def observe(
        self, segment: str, could: Sequence[float], went: Sequence[float], as_of: float
    ) -> None:
        """Replace a segment's counts. Under a half-life they have faded to `as_of`."""
        counts = _GoOnCounts(np.array((could, went), dtype=np.float64), as_of)
        now, tiers = max(as_of, self._total.as_of), max(len(could), self._total.sums.shape[1])
        total, old, new = (
            self._faded(one, now, tiers)
            for one in (self._total, self._segments.get(segment, _NONE), counts)
        )
        self._total = _GoOnCounts(np.maximum(total - old, 0.0) + new, now)
        self._segments[segment] = counts

    def shares(self, segment: str, tier_count: int, now: float) -> list[float]:
        if self._config.go_on is not None:
            return [self._config.go_on] * tier_count
        own = self._faded(self._segments.get(segment, _NONE), now, tier_count).tolist()
        everyone = [1.0] * tier_count
        if self._config.pooling == "separate":
            return _estimate(own, everyone, 1.0)
        pooled = _estimate(self._faded(self._total, now, tier_count).tolist(), everyone, 1.0)
        if self._config.pooling == "pooled":
            return pooled
        return _estimate(own, pooled, BORROWED_CUSTOMERS)

    def _faded(self, counts: _GoOnCounts, now: float, tiers: int) -> Floats:
        sums = np.zeros((2, tiers))
        sums[:, : counts.sums.shape[1]] = counts.sums[:, :tiers]
        half_life = self._config.half_life
        return sums * fade(max(now - counts.as_of, 0.0), half_life) if half_life else sums


def _estimate(sums: list[list[float]], prior: list[float], weight: float) -> list[float]:
    return [
        min(1.0, (went + weight * share) / (could + weight))
        for share, could, went in zip(prior, *sums, strict=True)
    ]
