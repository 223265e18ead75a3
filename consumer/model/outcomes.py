"""What an offer came to, and what that adds to each product's counts.

An offer's main outcome is one integer, so that it packs into the offer's record:

    UNCONFIRMED      no choice, and the offer is not known to have been delivered in time
    SILENT           delivered, and no purchase or refusal was reported
    declined(n)      saw n tiers and bought nothing
    bought(i)        first bought the i-th product of the offer, counting through the tiers from 0

Any further purchases, and any clicks, are kept beside it in a `Response`.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, TypeVar

from consumer.model.slots import slot_numbers

Silence = Literal["saw-all", "saw-first", "ignore"]
Purchases = Literal["all", "first"]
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
    """Whether `outcome`, written at `time`, replaces the main outcome that an offer holds.

    A purchase outranks all else, the earlier of two purchases stands, and a deeper look outranks
    a shallower one. The survivor is the same in whatever order the outcomes come, except that of
    two purchases with one timestamp the one already held stays.
    """
    if held < 0:
        return outcome < 0 and time < held_time
    return outcome < 0 or outcome > held


class Response(NamedTuple):
    """All that one customer did: her main outcome, and ascending positions in her offer."""

    outcome: int
    also_bought: tuple[int, ...] = ()
    clicked: tuple[int, ...] = ()

    @property
    def purchases(self) -> tuple[int, ...]:
        """The position of every product that she bought."""
        return (-1 - self.outcome, *self.also_bought) if self.outcome < 0 else ()

    def settled(self, silence: Silence, tier_count: int) -> "Response":
        """The response once the window has closed, with silence replaced by what it counts as."""
        if self.outcome != SILENT:
            return self
        seen = {"saw-all": tier_count, "saw-first": 1, "ignore": 0}[silence]
        return self._replace(outcome=declined(seen))


def locate(tiers: Sequence[Sequence[Id]], position: int) -> tuple[int, Id]:
    """The tier (from 0) and the product at a position of an offer."""
    for tier, products in enumerate(tiers):
        if position < len(products):
            return tier, products[position]
        position -= len(products)
    raise IndexError("the offer has no such position")


PURCHASES, EPOCHS, CLICKS, VIEWS = range(4)
"""The indices of the four counts that are kept for a product in a slot."""


@dataclass
class OutcomeCounts(Generic[Id]):
    """Sums over settled responses.

    cells        by product and slot number: purchases, epochs, clicks and views
    could_go_on  by tier (from 0), the customers who declined it and had products in the next
    went_on      those of them who looked at the next tier
    """

    cells: defaultdict[Id, dict[int, list[int]]] = field(default_factory=lambda: defaultdict(dict))
    could_go_on: Counter[int] = field(default_factory=Counter)
    went_on: Counter[int] = field(default_factory=Counter)

    def add(
        self,
        tiers: Sequence[Sequence[Id]],
        responses: Mapping[Response, int] | Mapping[int, int],
        count_views: bool = False,
    ) -> None:
        """Add the customers who were shown `tiers`, as a count per response or per main outcome.

        A customer saw every tier down to the deepest in which she bought or clicked, and if she
        bought nothing, as many as her outcome says. Each of those tiers in which she bought nothing
        adds an epoch to its products. `count_views` says that clicks were being reported.
        """
        tier_at = [tier for tier, products in enumerate(tiers) for _ in products]
        saw, left, went = [0] * len(tiers), [0] * len(tiers), [0] * len(tiers)
        purchases, clicks = [0] * len(tier_at), [0] * len(tier_at)
        for key, customers in responses.items():
            response = key if isinstance(key, Response) else Response(key)
            depth, bought_in = min(response.outcome - _DECLINED, len(tiers)), set()
            for position in response.purchases:
                purchases[position] += customers
                bought_in.add(tier_at[position])
                depth = max(depth, tier_at[position] + 1)
            for position in response.clicked:
                clicks[position] += customers
                depth = max(depth, tier_at[position] + 1)
            for tier in range(depth):
                saw[tier] += customers
                if tier not in bought_in:
                    left[tier] += customers
                    went[tier] += customers * (tier + 1 < depth)

        position = 0
        for tier, products in enumerate(tiers):
            epochs, views = left[tier], saw[tier] * count_views
            for product, slot in zip(products, slot_numbers(tier, len(products)), strict=True):
                if epochs or views or purchases[position] or clicks[position]:
                    cell = self.cells[product].setdefault(slot, [0, 0, 0, 0])
                    cell[PURCHASES] += purchases[position]
                    cell[EPOCHS] += epochs
                    cell[CLICKS] += clicks[position]
                    cell[VIEWS] += views
                position += 1
            if epochs and tier + 1 < len(tiers) and len(tiers[tier + 1]):
                self.could_go_on[tier] += epochs
                self.went_on[tier] += went[tier]

    def update(self, other: "OutcomeCounts[Id]") -> None:
        """Add another's sums to these."""
        for product, slots in other.cells.items():
            held = self.cells[product]
            for slot, (purchases, epochs, clicks, views) in slots.items():
                if (cell := held.get(slot)) is None:
                    held[slot] = [purchases, epochs, clicks, views]
                else:
                    cell[PURCHASES] += purchases
                    cell[EPOCHS] += epochs
                    cell[CLICKS] += clicks
                    cell[VIEWS] += views
        self.could_go_on.update(other.could_go_on)
        self.went_on.update(other.went_on)

    @property
    def purchases(self) -> Counter[Id]:
        return self._total(PURCHASES)

    @property
    def epochs(self) -> Counter[Id]:
        return self._total(EPOCHS)

    @property
    def clicks(self) -> Counter[Id]:
        return self._total(CLICKS)

    def _total(self, count: int) -> Counter[Id]:
        totals = {p: sum(cell[count] for cell in slots.values()) for p, slots in self.cells.items()}
        return +Counter(totals)
