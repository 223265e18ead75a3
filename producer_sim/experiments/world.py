"""A simulated market: products, their hidden valuations, and the customers who hold them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask
from consumer.model.choice import Tiers, expected_profit
from consumer.model.optimiser.solve import optimise
from consumer.model.outcomes import bought, declined
from consumer.model.shelf import Shelf


@dataclass(frozen=True, eq=False)
class World:
    """Time is counted in customers.

    valuation       a row per segment
    launch          when each product comes on sale, ascending
    known           products whose valuations the seller knows from the start; the rest are new
    segment_shares  each segment's share of the customers
    go_on           the share of those who decline a tier who look at the next
    change          a time, and the valuations that hold from then on
    """

    shelf: Shelf
    valuation: Floats
    launch: Ints
    horizon: int
    known: Ints = field(default_factory=NO_PRODUCTS.copy)
    segment_shares: tuple[float, ...] = (1.0,)
    go_on: float = 1.0
    change: tuple[int, Floats] | None = None

    @cached_property
    def new(self) -> Mask:
        return ~np.isin(np.arange(self.shelf.size), self.known)

    def launched(self, time: int) -> int:
        """How many products are on sale."""
        return int(self.launch.searchsorted(time, "right"))

    def shelf_at(self, time: int) -> Shelf:
        return self.shelf.only(np.arange(self.launched(time)))

    def valuation_at(self, time: int, segment: int = 0) -> Floats:
        valuations = self.change[1] if self.change and time >= self.change[0] else self.valuation
        row: Floats = valuations[segment]
        return row

    def profit_of(self, tiers: Tiers, time: int, segment: int = 0) -> float:
        """The true expected profit from one customer."""
        valuation = self.valuation_at(time, segment)
        return expected_profit(tiers, self.shelf.profit, valuation, self._shares)

    def best_tiers(self, time: int, segment: int = 0) -> Tiers:
        """What a seller who knew the valuations would offer."""
        shelf = self.shelf_at(time)
        return optimise(shelf, self.valuation_at(time, segment)[: shelf.size], self._shares)

    def best_profit(self, time: int, segment: int = 0) -> float:
        state = self.launched(time), segment, self.change is not None and time >= self.change[0]
        if state not in self._best:
            self._best[state] = self.profit_of(self.best_tiers(time, segment), time, segment)
        return self._best[state]

    def outcome_chances(self, tiers: Tiers, time: int, segment: int = 0) -> tuple[Ints, Floats]:
        """Every outcome that an offer can have, and its probability."""
        valuation = self.valuation_at(time, segment)
        purchases, refusals, reach = [], [], 1.0
        for tier, products in enumerate(tiers):
            reach /= 1.0 + float(valuation[products].sum())
            purchases.append(reach * valuation[products])
            staying = self.go_on if tier + 1 < len(tiers) else 0.0
            refusals.append(reach * (1.0 - staying))
            reach *= staying
        outcomes = [bought(position) for position in range(sum(map(len, tiers)))]
        outcomes += [declined(tier + 1) for tier in range(len(tiers))]
        return np.array(outcomes), np.concatenate((*purchases, refusals))

    def answers(
        self, tiers: Tiers, customers: int, time: int, segment: int, rng: np.random.Generator
    ) -> dict[int, int]:
        """How many of these customers come to each outcome."""
        outcomes, chances = self.outcome_chances(tiers, time, segment)
        counts = rng.multinomial(customers, chances)
        return dict(zip(outcomes[counts > 0].tolist(), counts[counts > 0].tolist(), strict=True))

    def choose(self, tiers: Tiers, time: int, rng: np.random.Generator) -> int | None:
        """What one customer of the paper's model buys, if anything."""
        for products in tiers:
            bounds = np.append(1.0, self.valuation_at(time)[products]).cumsum()
            if pick := int(bounds.searchsorted(rng.random() * bounds[-1], "right")):
                return int(products[pick - 1])
        return None

    @cached_property
    def _shares(self) -> list[float]:
        return [self.go_on] * self.shelf.tier_count

    @cached_property
    def _best(self) -> dict[tuple[int, int, bool], float]:
        return {}


def open_shelf(profit: Floats, capacity: tuple[int | None, ...] = (None, None)) -> Shelf:
    """A shelf on which any product may stand in any tier."""
    return Shelf(profit, np.ones((len(capacity), len(profit)), dtype=np.bool_), capacity)


def launch_times(size: int, launched: int = 0, every: int = 0) -> Ints:
    """All products are there from the start, but for the last few, which come at intervals."""
    return np.maximum(np.arange(size) - (size - launched) + 1, 0) * every


def retail_world(rng: np.random.Generator, size: int, horizon: int, median: float = 0.02) -> World:
    """A page of 4 and 8 slots, and a catalogue in which a few products are far better liked."""
    profit = rng.uniform(0.1, 1.0, size)
    valuation = median * np.minimum(rng.lognormal(0.0, 1.0, (1, size)), 50.0)
    return World(open_shelf(profit, (4, 8)), valuation, launch_times(size), horizon)
