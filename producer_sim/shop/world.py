"""A simulated market: products, their hidden valuations, and the customers who hold them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask
from consumer.model.choice import Tiers, slot_valuations
from consumer.model.estimation.features import FeatureValue
from consumer.model.optimiser.matching import SlotMatcher
from consumer.model.optimiser.solve import optimise
from consumer.model.outcomes import Response, bought, declined
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights

_STEPS_PER_PERIOD = 100


@dataclass(frozen=True, eq=False)
class World:
    """Time is counted in customers.

    valuation       a row per segment
    launch          when each product comes on sale, ascending
    known           products whose valuations the seller knows from the start; the rest are new
    segment_shares  each segment's share of the customers
    go_on           the share of those who decline a tier who look at the next
    change          a time, and the valuations that hold from then on
    retired         products that are withdrawn in this order, one at each launch after time 0
    slots           multiplies valuations and click rates by position
    intents         hidden kinds of customer: the share of each, and its multiple of all valuations
    rhythm          a and p: valuations and click rates are multiplied by exp(a sin(2 pi time / p))
    click_rate      each product's probability of a click per view, in a slot of weight 1
    features        what the seller is told about each product
    contexts        if given, the seller is told a customer's context in place of her segment
    click_factors   multiplies click rates, with a row per segment
    """

    shelf: Shelf
    valuation: Floats
    launch: Ints
    horizon: int
    known: Ints = field(default_factory=NO_PRODUCTS.copy)
    segment_shares: tuple[float, ...] = (1.0,)
    go_on: float = 1.0
    change: tuple[int, Floats] | None = None
    retired: Ints = field(default_factory=NO_PRODUCTS.copy)
    slots: SlotWeights = field(default_factory=SlotWeights)
    intents: Sequence[tuple[float, float]] = ((1.0, 1.0),)
    rhythm: tuple[float, int] | None = None
    click_rate: Floats | None = None
    features: Sequence[Mapping[str, FeatureValue]] | None = None
    contexts: Sequence[Mapping[str, str]] | None = None
    click_factors: Floats | None = None

    @cached_property
    def new(self) -> Mask:
        return ~np.isin(np.arange(self.shelf.size), self.known)

    def launched(self, time: int) -> int:
        """How many products have been launched, including any that were retired since."""
        return int(self.launch.searchsorted(time, "right"))

    def retired_by(self, time: int) -> Ints:
        return self.retired[: self.launched(time) - self.launched(0)]

    def shelf_at(self, time: int) -> Shelf:
        shelf = self.shelf.only(np.arange(self.launched(time)))
        shelf.eligible[:, self.retired_by(time)] = False
        return shelf

    def era(self, time: int) -> int:
        """The earliest time since which customers have behaved as they do at `time`."""
        changed = self.change[0] if self.change and time >= self.change[0] else 0
        step = max(self.rhythm[1] // _STEPS_PER_PERIOD, 1) if self.rhythm else 0
        return max(changed, time - time % step if step else 0)

    def valuation_at(self, time: int, segment: int = 0) -> Floats:
        valuations = self.change[1] if self.change and time >= self.change[0] else self.valuation
        row: Floats = valuations[segment]
        return row * self.activity(time) if self.rhythm else row

    def profit_of(self, tiers: Tiers, time: int, segment: int = 0) -> float:
        """The true expected profit from one customer."""
        shown = np.concatenate(tiers)
        chances = self.outcome_chances(tiers, time, segment)[1]
        return float(self.shelf.profit[shown] @ chances[: len(shown)])

    def best_tiers(self, time: int, segment: int = 0, shelf: Shelf | None = None) -> Tiers:
        """What a seller who knew all but the customer's intent would offer.

        Products compete for buyers, so the plan is made for the mean intent of those who buy.
        """
        shelf = shelf or self.shelf_at(time)
        share, multiple = np.transpose(self.intents)
        intent = float(np.average(multiple, weights=share * multiple))
        valuation = intent * self.valuation_at(time, segment)[: shelf.size]
        go_on = [self.go_on] * shelf.tier_count
        if self.contexts:
            # The full search would take minutes for so many kinds of customer.
            matcher = SlotMatcher(shelf.capacity, self.slots, go_on, careful=True)
            return matcher.plan(shelf.profit, valuation, shelf.eligible)
        return optimise(shelf, valuation, go_on, self.slots)

    def best_profit(self, time: int, segment: int = 0) -> float:
        state = self.launched(time), segment, self.era(time)
        if state not in self._best:
            self._best[state] = self.profit_of(self.best_tiers(time, segment), time, segment)
        return self._best[state]

    def with_capacity(self, capacity: tuple[int | None, ...]) -> "World":
        return replace(self, shelf=open_shelf(self.shelf.profit, capacity))

    def outcome_chances(self, tiers: Tiers, time: int, segment: int = 0) -> tuple[Ints, Floats]:
        """Every main outcome that an offer can have, and its probability."""
        weighted = slot_valuations(tiers, self.valuation_at(time, segment), self.slots)
        chances = np.zeros(sum(map(len, tiers)) + len(tiers))
        for reach, multiple in self.intents:
            purchases, refusals = [], []
            for tier, valuation in enumerate(weighted):
                reach /= 1.0 + multiple * float(valuation.sum())
                purchases.append(reach * multiple * valuation)
                staying = self.go_on if tier + 1 < len(tiers) else 0.0
                refusals.append(reach * (1.0 - staying))
                reach *= staying
            chances += np.concatenate((*purchases, refusals))
        outcomes = [bought(position) for position in range(sum(map(len, tiers)))]
        outcomes += [declined(tier + 1) for tier in range(len(tiers))]
        return np.array(outcomes), chances

    def click_chances(self, tiers: Tiers, time: int, segment: int = 0) -> Floats:
        """For each position of an offer, the probability that a customer who sees it clicks."""
        if self.click_rate is None:
            return np.zeros(sum(map(len, tiers)))
        rates = np.concatenate(slot_valuations(tiers, self.click_rate, self.slots))
        if self.click_factors is not None:
            rates *= self.click_factors[segment, np.concatenate(tiers)]
        return np.minimum(rates * self.activity(time), 1.0)

    def answers(
        self, tiers: Tiers, customers: int, time: int, segment: int, rng: np.random.Generator
    ) -> dict[Response, int]:
        """How many of these customers give each response."""
        outcomes, chances = self.outcome_chances(tiers, time, segment)
        counts = rng.multinomial(customers, chances)
        responses: Counter[Response] = Counter()
        if self.click_rate is not None:
            kind = np.arange(len(outcomes)).repeat(counts)
            rates = self.click_chances(tiers, time, segment)
            clicks = rng.random((customers, len(rates))) < rates
            clicks &= np.arange(len(rates)) < positions_seen(tiers)[kind, None]
            for customer in np.flatnonzero(clicks.any(axis=1)).tolist():
                clicked = tuple(np.flatnonzero(clicks[customer]).tolist())
                responses[Response(int(outcomes[kind[customer]]), (), clicked)] += 1
                counts[kind[customer]] -= 1
        for outcome, count in zip(outcomes.tolist(), counts.tolist(), strict=True):
            if count:
                responses[Response(outcome)] = count
        return responses

    def choose(self, tiers: Tiers, time: int, rng: np.random.Generator) -> int | None:
        """What one customer of the paper's model buys, if anything."""
        for products in tiers:
            bounds = np.append(1.0, self.valuation_at(time)[products]).cumsum()
            if pick := int(bounds.searchsorted(rng.random() * bounds[-1], "right")):
                return int(products[pick - 1])
        return None

    def activity(self, time: int) -> float:
        """The factor by which the rhythm multiplies valuations and click rates."""
        if self.rhythm is None:
            return 1.0
        return math.exp(self.rhythm[0] * math.sin(math.tau * self.era(time) / self.rhythm[1]))

    @cached_property
    def _best(self) -> dict[tuple[int, int, int], float]:
        return {}


def positions_seen(tiers: Sequence[Sequence[object] | Ints]) -> Ints:
    """How many positions a customer has seen, for each outcome of `World.outcome_chances`."""
    sizes = [len(tier) for tier in tiers]
    ends = np.cumsum(sizes)
    return np.concatenate((ends.repeat(sizes), ends))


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
