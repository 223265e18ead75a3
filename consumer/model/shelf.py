"""The products that a placement may offer, and the tiers that may hold each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from consumer.model.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Shelf:
    """A catalogue as the optimiser sees it. Its arrays must not change once it is built.

    `eligible[k, i]` says whether product i may stand in tier k; a withdrawn product is eligible
    nowhere. A capacity of None is no limit.
    """

    profit: Floats
    eligible: Mask
    capacity: tuple[int | None, ...]

    def __post_init__(self) -> None:
        if self.eligible.shape != (len(self.capacity), len(self.profit)):
            raise ValueError("eligible must have a row per capacity and a column per profit")
        if not self.capacity:
            raise ValueError("a shelf needs at least one tier")
        if any(limit is not None and limit < 0 for limit in self.capacity):
            raise ValueError(f"a capacity cannot be negative: {self.capacity}")
        if not np.isfinite(self.profit).all():
            raise ValueError("every profit must be a finite number")

    def only(self, products: Ints) -> "Shelf":
        """A shelf of just these products, numbered from 0 in the order given."""
        return Shelf(self.profit[products], self.eligible.take(products, axis=1), self.capacity)

    def changed_since(self, earlier: "Shelf") -> Mask:
        """The products that were added, repriced or moved since a shelf no larger than this."""
        changed = np.ones(self.size, dtype=np.bool_)
        if earlier.capacity == self.capacity:
            moved = (self.eligible[:, : earlier.size] != earlier.eligible).any(axis=0)
            changed[: earlier.size] = moved | (self.profit[: earlier.size] != earlier.profit)
        return changed

    @property
    def size(self) -> int:
        return len(self.profit)

    @property
    def tier_count(self) -> int:
        return len(self.capacity)

    @cached_property
    def room(self) -> tuple[int, ...]:
        """How many products each tier can hold, with no limit given as the catalogue's size."""
        return tuple(self.size if limit is None else limit for limit in self.capacity)

    @cached_property
    def deepest(self) -> Ints:
        """The last tier in which each product may stand, or -1."""
        deepest = np.full(self.size, -1, dtype=np.intp)
        for tier, room in enumerate(self.room):
            if room:
                deepest[self.eligible[tier]] = tier
        return deepest

    @property
    def useful(self) -> Mask:
        """The products that can add to an offer's profit."""
        return (self.profit > 0) & (self.deepest >= 0)

    @cached_property
    def ranked(self) -> Ints:
        """The useful products: most profitable first, then oldest."""
        useful = np.flatnonzero(self.useful)
        return useful[np.argsort(-self.profit[useful], kind="stable")]

    @cached_property
    def ranked_profit(self) -> Floats:
        return self.profit[self.ranked]

    @cached_property
    def ranked_eligible(self) -> Mask:
        return self.eligible.take(self.ranked, axis=1)
