"""The share of customers who look at the next tier after declining one."""

from collections.abc import Sequence
from itertools import zip_longest

from consumer.model.config import BanditConfig

BORROWED_CUSTOMERS = 20.0
"""The placement's share counts in each segment as much as this many of its own customers."""

_Sums = list[float]


class GoOnEstimator:
    """Estimates the go-on share of each tier and segment.

    A share is exactly 1 until some customer is known to have left early, and is never 0.
    """

    def __init__(self, config: BanditConfig) -> None:
        self._config = config
        self._segments: dict[str, tuple[_Sums, _Sums]] = {}
        self._could: _Sums = []
        self._went: _Sums = []

    def observe(self, segment: str, could: Sequence[float], went: Sequence[float]) -> None:
        """Replace a segment's sums per tier."""
        could_before, went_before = self._segments.get(segment, ([], []))
        self._could = _replaced(self._could, could_before, could)
        self._went = _replaced(self._went, went_before, went)
        self._segments[segment] = list(could), list(went)

    def shares(self, segment: str, tier_count: int) -> list[float]:
        if self._config.go_on is not None:
            return [self._config.go_on] * tier_count
        could, went = self._segments.get(segment, ([], []))
        everyone = [1.0] * tier_count
        if self._config.pooling == "separate":
            return _estimate(could, went, everyone, 1.0)
        pooled = _estimate(self._could, self._went, everyone, 1.0)
        if self._config.pooling == "pooled":
            return pooled
        return _estimate(could, went, pooled, BORROWED_CUSTOMERS)


def _replaced(totals: _Sums, before: _Sums, after: Sequence[float]) -> _Sums:
    return [
        total - old + new for total, old, new in zip_longest(totals, before, after, fillvalue=0)
    ]


def _estimate(could: _Sums, went: _Sums, prior: list[float], weight: float) -> list[float]:
    learned = [
        min(1.0, (gone + weight * share) / (able + weight))
        for share, able, gone in zip(prior, could, went, strict=False)
    ]
    return learned + prior[len(learned) :]
