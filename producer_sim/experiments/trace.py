"""What a run earned, customer by customer."""

import numpy as np

from consumer.model.arrays import Floats

_POINTS = 100


class Trace:
    """The true expected profit of each customer's offer, and that of the best offer for her.

    Expected profit has the same mean as the profit that was made, and much less variance.
    """

    def __init__(self, horizon: int) -> None:
        self.earned: Floats = np.zeros(horizon)
        self.best: Floats = np.zeros(horizon)

    def record(self, time: int, customers: int, earned: float, best: float) -> None:
        self.earned[time : time + customers] = earned
        self.best[time : time + customers] = best

    @property
    def regret(self) -> float:
        return float(self.best.sum() - self.earned.sum())

    def share(self, start: int = 0, stop: int | None = None) -> float:
        """The profit over a span of customers, as a share of the known-valuation profit."""
        return float(self.earned[start:stop].sum() / self.best[start:stop].sum())

    @property
    def times(self) -> Floats:
        """The customers served at each point of the curves."""
        return np.append(self._starts[1:], len(self.best))

    def regret_curve(self) -> Floats:
        return np.add.reduceat(self.best - self.earned, self._starts.astype(np.intp)).cumsum()

    def share_curve(self) -> Floats:
        """The share between each point and the one before it."""
        earned, best = np.add.reduceat((self.earned, self.best), self._starts.astype(np.intp), 1)
        curve: Floats = earned / best
        return curve

    @property
    def _starts(self) -> Floats:
        return np.unique(np.linspace(0, len(self.best), _POINTS, endpoint=False).round())
