"""What an offer came to, and what that adds to each product's counts.

An outcome is one integer, so that it packs into an offer's record:

    UNCONFIRMED      no choice, and the offer is not known to have reached Kafka in time
    SILENT           delivered, and no choice
    declined(n)      saw n tiers and bought nothing
    bought(i)        bought the i-th product of the offer, counting through the tiers from 0
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

Silence = Literal["saw-all", "saw-first", "ignore"]
Id = TypeVar("Id", bound=Hashable)

UNCONFIRMED = 0
SILENT = 1
_DECLINED = 2


def declined(tiers_seen: int) -> int:
    return _DECLINED + tiers_seen


def bought(position: int) -> int:
    return -1 - position


def position_bought(outcome: int) -> int | None:
    return -1 - outcome if outcome < 0 else None


def outranks(outcome: int, time: int, held: int, held_time: int) -> bool:
    """Whether `outcome`, written at `time`, replaces the one an offer holds.

    A purchase outranks all else, the earlier of two purchases stands, and a deeper look outranks
    a shallower one. The survivor is the same in whatever order the outcomes come, except that of
    two purchases with one timestamp the one already held stays.
    """
    if held < 0:
        return outcome < 0 and time < held_time
    return outcome < 0 or outcome > held


def locate(tiers: Sequence[Sequence[Id]], position: int) -> tuple[int, Id]:
    """The tier (from 0) and the product at a position of an offer."""
    for tier, products in enumerate(tiers):
        if position < len(products):
            return tier, products[position]
        position -= len(products)
    raise IndexError("the offer has no such position")


def settle(outcome: int, silence: Silence, tier_count: int) -> int | None:
    """A final outcome as a purchase or a refusal, or None if it teaches nothing."""
    if outcome == UNCONFIRMED or (outcome == SILENT and silence == "ignore"):
        return None
    if outcome == SILENT:
        return declined(tier_count if silence == "saw-all" else 1)
    return min(outcome, declined(tier_count))


@dataclass
class OutcomeCounts(Generic[Id]):
    """Sums over settled outcomes.

    `could_go_on[k]` counts customers who declined tier k (from 0) with products in the next
    tier, and `went_on[k]` those of them who looked at it.
    """

    purchases: Counter[Id] = field(default_factory=Counter)
    epochs: Counter[Id] = field(default_factory=Counter)
    could_go_on: Counter[int] = field(default_factory=Counter)
    went_on: Counter[int] = field(default_factory=Counter)

    def add(self, tiers: Sequence[Sequence[Id]], outcomes: Mapping[int, int]) -> None:
        """Add the customers who were shown `tiers`, given as a count per settled outcome."""
        saw, left = [0] * len(tiers), [0] * len(tiers)
        for outcome, customers in outcomes.items():
            position = position_bought(outcome)
            if position is None:
                tiers_left = tiers_seen = outcome - _DECLINED
            else:
                tiers_left, product = locate(tiers, position)
                tiers_seen = tiers_left + 1
                self.purchases[product] += customers
            for tier in range(tiers_seen):
                saw[tier] += customers
            for tier in range(tiers_left):
                left[tier] += customers

        for tier, products in enumerate(tiers):
            if not left[tier]:
                continue
            for product in products:
                self.epochs[product] += left[tier]
            if tier + 1 < len(tiers) and len(tiers[tier + 1]):
                self.could_go_on[tier] += left[tier]
                self.went_on[tier] += saw[tier + 1]
