"""Choosing which new products to add to offers, and for how many showings."""

from collections.abc import Sequence

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask, find
from consumer.model.choice import Tiers
from consumer.model.config import BanditConfig
from consumer.model.launches.criterion import goal_epochs
from consumer.model.shelf import Shelf

SLOTS_WITHOUT_CAPACITY = 100

_LOOK_AHEAD = 512
"""One call looks at this many waiting products at most, so its time is bounded."""

_MOST_SHOWINGS = 2**40


class LaunchScheduler:
    """Tracks each product's progress toward its goal, in raw counts over all segments."""

    def __init__(self, config: BanditConfig) -> None:
        self._config = config
        self._counts: Floats = np.zeros((2, 0))
        self._goal: Floats = np.zeros(0)
        self._owed: Mask = np.zeros(0, dtype=np.bool_)
        self._learning: Mask = np.zeros(0, dtype=np.bool_)
        self._waiting = NO_PRODUCTS
        self._queue_start = 0

    def set_shelf(self, shelf: Shelf, new: Mask) -> None:
        """Use a changed catalogue. `new` marks the products that the criterion covers."""
        self._counts = np.pad(self._counts, ((0, 0), (0, shelf.size - len(self._goal))))
        purchases, epochs = self._counts
        self._goal = goal_epochs(self._config, purchases, epochs)
        self._owed = new & (shelf.deepest >= 0)
        self._learning = self._owed & (epochs < self._goal)
        self._waiting = np.flatnonzero(self._learning)

    def add(self, products: Ints, counts: Floats) -> None:
        """Add purchases (row 0) and epochs (row 1) to distinct products."""
        self._counts[:, products] += counts
        purchases, epochs = self._counts[:, products]
        goal = self._goal[products] = goal_epochs(self._config, purchases, epochs)
        learning = self._owed[products] & (epochs < goal)
        if (learning != self._learning[products]).any():
            self._learning[products] = learning
            self._waiting = np.flatnonzero(self._learning)

    def progress(self) -> tuple[Floats, Floats, Mask]:
        """For each product: its epochs, its goal, and whether it is new and short of that goal."""
        return self._counts[1].copy(), self._goal.copy(), self._learning.copy()

    @property
    def finished(self) -> bool:
        return not len(self._waiting)

    def unfinished(self, tiers: Tiers) -> Ints:
        if self.finished:
            return NO_PRODUCTS
        shown = np.concatenate(tiers)
        return shown[self._learning[shown]]

    def next_learners(
        self, shelf: Shelf, tiers: Tiers, epoch_chances: Sequence[float], open_showings: Floats
    ) -> tuple[Ints, Ints]:
        """The next products to force into `tiers`, and how many showings each may have open.

        `epoch_chances[k]` is the probability that a showing in tier k ends an epoch. The queue
        resumes at the first product that was passed over for want of a slot.
        """
        start = int(self._waiting.searchsorted(self._queue_start))
        reach = min(len(self._waiting), _LOOK_AHEAD + (self._config.learning_slots or 0))
        queue = self._waiting.take(np.arange(start, start + reach), mode="wrap")
        self._queue_start = int(queue[-1]) + 1
        queue = queue[queue < shelf.size]
        planned = find(np.sort(np.concatenate(tiers)), queue)[1]
        queue = queue[~planned & (shelf.deepest[queue] >= 0)]

        goal, epochs, home = self._goal[queue], self._counts[1, queue], shelf.deepest[queue]
        expected = (goal - epochs) / np.maximum(epoch_chances, 1e-9)[home]
        allowance = np.minimum(np.ceil(expected), 2 * goal - epochs)
        allowance = np.minimum(allowance, _MOST_SHOWINGS).astype(np.intp)
        ready = allowance > open_showings[queue]

        chosen = np.zeros(len(queue), dtype=np.bool_)
        for tier, capacity in enumerate(shelf.capacity):
            chosen[np.flatnonzero(ready & (home == tier))[: self._slots(capacity)]] = True
        if self._config.learning_slots is not None:
            chosen[np.flatnonzero(chosen)[self._config.learning_slots :]] = False
        passed_over = queue[ready & ~chosen]
        if len(passed_over):
            self._queue_start = int(passed_over[0])
        return queue[chosen], allowance[chosen]

    def _slots(self, capacity: int | None) -> int:
        slots = self._config.learning_slots
        if capacity is None:
            return SLOTS_WITHOUT_CAPACITY if slots is None else slots
        return min(capacity, max(1, capacity // 4) if slots is None else slots)
