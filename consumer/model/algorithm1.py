"""The paper's Algorithm 1, for two tiers and customers who come one at a time.

The worker cannot use it, as its customers overlap. It is what the experiments compare against.
"""

from collections import Counter

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask
from consumer.model.choice import Tiers
from consumer.model.optimiser.solve import threshold_tiers
from consumer.model.policies.ucb import ucb_index
from consumer.model.shelf import Shelf


class Algorithm1:
    """Holds each tier until a customer declines it. Call `offer` and `record` in turn.

    `epoch` is the paper's l, the epochs completed in both tiers together. `purchases` and `epochs`
    cover completed epochs only.
    """

    def __init__(self, min_epochs: int, ucb_constant: float = 48.0) -> None:
        self._min_epochs = min_epochs
        self._ucb_constant = ucb_constant
        self.epoch = 0
        self.purchases: Floats = np.zeros(0)
        self.epochs: Floats = np.zeros(0)
        self._launch_epoch: Floats = np.zeros(0)
        self._shelf = self._held_shelf = Shelf(np.zeros(0), np.zeros((2, 0), bool), (None, None))
        self._new: Mask = np.zeros(0, dtype=np.bool_)
        self._plan: Tiers = ()
        self._learners: Tiers = ()
        self._offer: Tiers | None = None
        self._open_purchases: tuple[Counter[int], ...] = (Counter(), Counter())

    def set_shelf(self, shelf: Shelf, new: Mask) -> None:
        """Take a grown catalogue, which is offered from the next tier-2 epoch."""
        if shelf.capacity != (None, None):
            raise ValueError("the paper's algorithm is for two tiers without capacities")
        added = (0, shelf.size - self._shelf.size)
        self.purchases, self.epochs = np.pad(self.purchases, added), np.pad(self.epochs, added)
        self._launch_epoch = np.pad(self._launch_epoch, added, constant_values=self.epoch)
        self._shelf, self._new = shelf, new

    def offer(self) -> Tiers:
        """The next customer's tiers: the same object for as long as both are held."""
        if self._offer is None:
            if self._plan:
                self._plan = self.plan_first_tier(), self._plan[1]
            else:
                self._start_second_tier_epoch()
            self._offer = tuple(map(np.concatenate, zip(self._plan, self._learners, strict=True)))
        return self._offer

    def record(self, product: int | None) -> None:
        """Take what the customer bought from the last offer, if anything."""
        first, second = self.offer()
        if product is not None and product in first:
            self._open_purchases[0][product] += 1
            return
        if product is not None and product not in second:
            raise ValueError(f"product {product} was not offered")
        self._end_epoch(0, first)
        if product is None:
            self._end_epoch(1, second)
            self._plan = ()
        else:
            self._open_purchases[1][product] += 1
        self._offer = None

    def valuations(self) -> Floats:
        """The valuations to plan for."""
        age = self.epoch - self._launch_epoch
        return ucb_index(self.purchases, self.epochs, age, len(age), self._ucb_constant)

    def plan(self, shelf: Shelf) -> Tiers:
        return threshold_tiers(shelf, self.valuations())

    def plan_first_tier(self) -> Ints:
        """The best first tier in front of the second that is being held."""
        shelf, second, valuation = self._held_shelf, self._plan[1], self.valuations()
        free = shelf.eligible[0].copy()
        free[np.concatenate((second, *self._learners))] = False
        ranked: Ints = shelf.ranked[free[shelf.ranked]]
        onward = shelf.profit[second] @ valuation[second] / (1 + valuation[second].sum())
        earnings = np.append(onward, shelf.profit[ranked] * valuation[ranked]).cumsum()
        weights = np.append(1.0, valuation[ranked]).cumsum()
        return ranked[: int((earnings / weights).argmax())]

    def place_learners(self, learners: Ints) -> Tiers:
        """The tiers to which the new products that the plan leaves out are added."""
        return NO_PRODUCTS, learners

    def _start_second_tier_epoch(self) -> None:
        self._held_shelf = self._shelf
        self._plan = self.plan(self._shelf)
        owed = self._new & (self.epochs < self._min_epochs)
        owed[np.concatenate(self._plan)] = False
        self._learners = self.place_learners(np.flatnonzero(owed))

    def _end_epoch(self, tier: int, products: Ints) -> None:
        self.epoch += 1
        self.epochs[products] += 1
        for product, purchases in self._open_purchases[tier].items():
            self.purchases[product] += purchases
        self._open_purchases[tier].clear()
