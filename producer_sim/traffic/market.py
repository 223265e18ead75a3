"""A scenario's products and customers, with the valuations that the worker never sees."""

from bisect import bisect
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consumer.model.choice import Tiers
from consumer.model.outcomes import Response, declined, locate, position_bought
from consumer.model.shelf import Shelf
from producer_sim.shop.generate import generate_world
from producer_sim.shop.scenario import Scenario
from producer_sim.shop.world import positions_seen
from schemas.codec import build
from schemas.events import DEFAULT, Choice, FeatureValue, Product

Shown = tuple[tuple[str, ...], ...]
Capacity = tuple[int | None, ...]

_OWNED_SETS, _OWNED_EACH, _POPULAR = 10, 3, 20


class Customer(NamedTuple):
    """All that is random about one customer, drawn before she sees any offer.

    `taste` picks her outcome and `curiosity` her clicks. `second_taste` picks a second purchase, if
    she would make one. All three lie in [0, 1). `slowness` scales the mean delay of her answer.
    """

    number: int
    customer_id: str
    placement: str
    segment: int
    owns: tuple[str, ...]
    taste: float
    slowness: float
    silent: bool
    repeats: bool
    curiosity: float
    second_taste: float | None


class Odds(NamedTuple):
    """How the customers of a segment answer one offer, and what it earns from each on average.

    `bounds` divide [0, 1) among the outcomes, and `seen` has the positions that each has seen.
    `click_rates` has the probability of a click in each position, and is empty if there are none.
    """

    shown: Shown
    outcomes: list[int]
    bounds: list[float]
    profit: float
    seen: list[int]
    click_rates: list[float]

    def response(self, customer: Customer) -> Response:
        kind = bisect(self.bounds, customer.taste)
        outcome, also_bought = self.outcomes[kind], tuple[int, ...]()
        if outcome < 0 and customer.second_taste is not None:
            also_bought = self._second_purchase(kind, customer.second_taste)
        return Response(outcome, also_bought, self.clicks(kind, customer.curiosity))

    def clicks(self, kind: int, curiosity: float) -> tuple[int, ...]:
        """Independent clicks from one uniform number, which is rescaled after each position."""
        clicked = []
        for position, rate in enumerate(self.click_rates[: self.seen[kind]]):
            if curiosity < rate or rate >= 1:
                clicked.append(position)
                curiosity /= rate
            else:
                curiosity = (curiosity - rate) / (1 - rate)
        return tuple(clicked)

    def choices(self, arrival_id: str, response: Response) -> tuple[Choice | None, Choice]:
        """The record of a response's clicks, if it has any, and that of its outcome."""
        ids = [locate(self.shown, position)[1] for position in response.purchases]
        clicked = tuple(locate(self.shown, position)[1] for position in response.clicked)
        if position_bought(response.outcome) is None:
            outcome = Choice(arrival_id, None, response.outcome - declined(0))
        elif len(ids) == 1:
            outcome = Choice(arrival_id, ids[0])
        else:
            outcome = Choice(arrival_id, product_ids=tuple(ids))
        return Choice(arrival_id, clicked=clicked) if clicked else None, outcome

    def _second_purchase(self, first: int, taste: float) -> tuple[int, ...]:
        """Another product that she has seen, in proportion to its chance of being bought first."""
        others = [position for position in range(self.seen[first]) if position != first]
        if not others:
            return ()
        sums = np.diff(self.bounds, prepend=0.0)[others].cumsum()
        return (others[int(sums.searchsorted(taste * sums[-1]))],)


class Market:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        rng = np.random.default_rng([scenario.seed, 0])
        self.world = generate_world(scenario, rng)
        size = self.world.shelf.size
        self.ids = [f"p{number:03}" for number in range(1, size + 1)]
        self.positions = {product_id: position for position, product_id in enumerate(self.ids)}
        count = scenario.customers.segments
        self.segments = [f"s{number:02}" for number in range(1, count + 1)]
        if count == 1:
            # Kinds of customer that differ by their context are all in one segment.
            self.segments = [DEFAULT] * len(self.world.segment_shares)
        # People own what sells, so these are the products that an offer would most like to show.
        earnings = (self.world.shelf.profit * self.world.valuation[0])[: self.world.launched(0)]
        popular = np.argsort(-earnings)[:_POPULAR]
        self._owned = [
            tuple(self.ids[p] for p in rng.permutation(popular)[:_OWNED_EACH])
            for _ in range(_OWNED_SETS)
        ]
        self._odds = lru_cache(4096)(self._work_out_odds)
        self._best = lru_cache(4096)(self._work_out_best)

    def product(self, position: int, available: bool = True) -> Product:
        world = self.world
        fields = {
            "product_id": self.ids[position],
            "profit": float(world.shelf.profit[position]),
            "available": available,
            "new": self.scenario.catalogue.new or bool(world.launch[position]),
            "features": world.features[position] if world.features else None,
        }
        return build(Product, fields)

    def product_events(self, sent: int, number: int) -> list[Product]:
        """The launches and retirements up to a customer's number, but the first `sent` launches."""
        world, events = self.world, []
        for position in range(sent, world.launched(number)):
            events.append(self.product(position))
            if 0 <= (turn := position - world.launched(0)) < len(world.retired):
                events.append(self.product(int(world.retired[turn]), available=False))
        return events

    def context(self, customer: Customer) -> dict[str, FeatureValue] | None:
        if not (self.world.contexts and self.scenario.context):
            return None
        own = {"user_id": customer.customer_id} if self.scenario.context.user_id else {}
        return {**self.world.contexts[customer.segment], **own}

    def customers(self, stream: int = 1) -> Iterator[Customer]:
        """The same endless line of customers for the same scenario and `stream`."""
        rng = np.random.default_rng([self.scenario.seed, stream])
        (more,) = rng.spawn(1)
        people, number = self.scenario.customers, 0
        bounds = np.cumsum(self.world.segment_shares)[:-1].tolist()
        while True:
            uniform = np.hstack((rng.random((1000, 7)), more.random((1000, 3)))).tolist()
            for row, slowness in zip(uniform, rng.exponential(size=1000), strict=True):
                who, where, owner, owned, taste, silent, repeats, curiosity, twice, second = row
                yield Customer(
                    number,
                    f"c{int(who * people.population)}",
                    people.placements[int(where * len(people.placements))],
                    bisect(bounds, who),
                    self._owned[int(owned * _OWNED_SETS)] if owner < people.owners else (),
                    taste,
                    float(slowness),
                    silent < people.silent,
                    repeats < people.duplicates,
                    curiosity,
                    second if twice < people.second_purchase else None,
                )
                number += 1

    def odds(self, shown: Shown, customer: Customer) -> Odds:
        """Products from outside the scenario are passed over."""
        return self._odds(shown, customer.segment, self.world.era(customer.number))

    def best_profit(self, capacity: Capacity, customer: Customer) -> float:
        """What a seller who knew her valuations would expect to earn from her."""
        launched = self.world.launched(customer.number)
        era = self.world.era(customer.number)
        return self._best(capacity, customer.segment, customer.owns, launched, era)

    def _work_out_odds(self, offered: Shown, segment: int, era: int) -> Odds:
        shown = tuple(tuple(p for p in tier if p in self.positions) for tier in offered)
        tiers: Tiers = tuple(np.array([self.positions[p] for p in t], np.intp) for t in shown)
        outcomes, chances = self.world.outcome_chances(tiers, era, segment)
        profit = self.world.profit_of(tiers, era, segment)
        rates = (
            self.world.click_chances(tiers, era, segment).tolist() if self.scenario.clicks else []
        )
        bounds = chances.cumsum()[:-1].tolist()
        return Odds(shown, outcomes.tolist(), bounds, profit, positions_seen(tiers).tolist(), rates)

    def _work_out_best(
        self, capacity: Capacity, segment: int, owns: tuple[str, ...], launched: int, era: int
    ) -> float:
        world = self.world
        eligible = np.tile(np.arange(world.shelf.size) < launched, (len(capacity), 1))
        eligible[:, world.retired_by(int(world.launch[launched - 1]))] = False
        eligible[:, [self.positions[p] for p in owns]] = False
        tiers = world.best_tiers(era, segment, Shelf(world.shelf.profit, eligible, capacity))
        return world.profit_of(tiers, era, segment)
