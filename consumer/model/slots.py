"""Slots: the positions in each tier, and how much each multiplies a product's valuation.

Counts are kept by slot number, which is 100 times the tier plus the position, both from 1. So 203
is the third position of the second tier. Positions past the 16th share a number in bands that
double in length, so that a long tier has few numbers: 17 to 32, 33 to 64, 65 to 128, and the rest.
The numbers are part of the stored format.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from consumer.model.arrays import Floats, Ints

UNKNOWN_SLOT = 0
"""For counts whose position was not recorded. Its weight is the average, 1."""

_SLOTS_PER_TIER = 100
_BAND_STARTS = np.array([*range(17), 32, 64, 128])


@lru_cache(4096)
def slot_number(tier: int, position: int) -> int:
    """The number of the slot at a position of a tier, both counted from 0."""
    return _SLOTS_PER_TIER * (tier + 1) + int(_BAND_STARTS.searchsorted(position, "right"))


@lru_cache(256)
def slot_numbers(tier: int, count: int) -> tuple[int, ...]:
    """The slot number of each of a tier's first `count` positions."""
    bands = _BAND_STARTS.searchsorted(np.arange(count), "right")
    return tuple((_SLOTS_PER_TIER * (tier + 1) + bands).tolist())


def tier_of(slots: Ints) -> Ints:
    """The tier (from 0) of each slot number."""
    return slots // _SLOTS_PER_TIER - 1


def position_of(slots: Ints) -> Ints:
    """The first position (from 0) that has each slot number."""
    positions: Ints = _BAND_STARTS[slots % _SLOTS_PER_TIER - 1]
    return positions


class SlotWeights:
    """The weight of every position, given as a sequence for each tier.

    A position past the end of its tier's sequence has the last weight in it. A tier past the last
    sequence repeats that one. With no sequences, every weight is 1, as in the paper.
    """

    def __init__(self, by_tier: Iterable[Sequence[float] | Floats] = ()) -> None:
        self.by_tier = tuple(np.array(tier, dtype=np.float64) for tier in by_tier) or (np.ones(1),)
        if not all(len(tier) and (np.isfinite(tier) & (tier > 0)).all() for tier in self.by_tier):
            raise ValueError("every tier needs a slot weight, and each must be above zero")
        self.all_one = all((tier == 1).all() for tier in self.by_tier)
        self._last_layout: tuple[tuple[int, ...], Floats] = (), np.zeros((0, 0))

    @classmethod
    def of_slots(cls, slots: Ints, weights: Floats) -> "SlotWeights":
        """From the weights of some ascending slot numbers. Any other has its neighbour's."""
        by_tier = []
        for tier in range(int(tier_of(slots).max(initial=-1)) + 1):
            within = slots[tier_of(slots) == tier]
            if len(within):
                wanted = slot_numbers(tier, int(position_of(within[-1:])[0]) + 1)
                by_tier.append(weights[slots.searchsorted(wanted)])
            else:
                by_tier.append(np.ones(1))
        return cls(by_tier)

    def first(self, tier: int, count: int) -> Floats:
        """The weights of a tier's first `count` positions."""
        return self._tier(tier).take(np.arange(count), mode="clip")

    def by_position(self, sizes: tuple[int, ...]) -> Floats:
        """For tiers of these sizes: a row per position, with its weight in its tier's column."""
        if (held := self._last_layout)[0] != sizes:
            weights = np.concatenate([self.first(*tier) for tier in enumerate(sizes)])
            matrix = np.eye(len(sizes)).repeat(sizes, axis=0) * weights[:, None]
            held = self._last_layout = sizes, matrix
        return held[1]

    def at(self, slots: Ints) -> Floats:
        """The weight of each slot number."""
        weights = np.ones(len(slots))
        if not self.all_one:
            tiers = tier_of(slots)
            for tier in range(int(tiers.max(initial=-1)) + 1):
                within = tiers == tier
                weights[within] = self._tier(tier).take(position_of(slots[within]), mode="clip")
        return weights

    def divided_by(self, divisor: float) -> "SlotWeights":
        return SlotWeights(tier / divisor for tier in self.by_tier)

    def ranking(self, tier: int, count: int) -> Ints:
        """A tier's first `count` positions, heaviest first. Equal ones keep their order."""
        return np.argsort(-self.first(tier, count), kind="stable")

    def arrange(self, tier: int, best_first: Ints) -> Ints:
        """Products in display order, with the best in the heaviest slot."""
        if self.all_one:
            return best_first
        arranged = np.empty_like(best_first)
        arranged[self.ranking(tier, len(best_first))] = best_first
        return arranged

    def _tier(self, tier: int) -> Floats:
        return self.by_tier[min(tier, len(self.by_tier) - 1)]


EQUAL_SLOTS = SlotWeights()
