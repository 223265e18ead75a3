"""A scenario's products and customers, with the valuations that the worker never sees."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consumer.model.choice import Tiers
from consumer.model.shelf import Shelf
from producer_sim.experiments.world import World, launch_times, open_shelf
from producer_sim.traffic.scenario import Scenario
from schemas.events import DEFAULT, Product

Shown = tuple[tuple[str, ...], ...]
Capacity = tuple[int | None, ...]

_OWNED_SETS, _OWNED_EACH, _POPULAR = 10, 3, 20


class Customer(NamedTuple):
    """All that is random about one customer, drawn before she sees any offer.

    `taste` in [0, 1) picks her outcome, and `slowness` scales the mean delay of her answer.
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


class Odds(NamedTuple):
    """How the customers of a segment answer one offer, and what it earns from each on average."""

    shown: Shown
    outcomes: list[int]
    bounds: list[float]
    profit: float

    def outcome(self, customer: Customer) -> int:
        return self.outcomes[bisect(self.bounds, customer.taste)]


class Market:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        rng = np.random.default_rng([scenario.seed, 0])
        self.world = _world(scenario, rng)
        size = self.world.shelf.size
        self.ids = [f"p{number:03}" for number in range(1, size + 1)]
        self.positions = {product_id: position for position, product_id in enumerate(self.ids)}
        count = scenario.customers.segments
        self.segments = [f"s{number:02}" for number in range(1, count + 1)]
        if count == 1:
            self.segments = [DEFAULT]
        # People own what sells, so these are the products that an offer would most like to show.
        earnings = (self.world.shelf.profit * self.world.valuation[0])[: self.world.launched(0)]
        popular = np.argsort(-earnings)[:_POPULAR]
        self._owned = [
            tuple(self.ids[p] for p in rng.permutation(popular)[:_OWNED_EACH])
            for _ in range(_OWNED_SETS)
        ]
        self._odds = lru_cache(4096)(self._work_out_odds)
        self._best = lru_cache(4096)(self._work_out_best)

    def product(self, position: int) -> Product:
        new = bool(self.world.launch[position])
        return Product(self.ids[position], float(self.world.shelf.profit[position]), new=new)

    def customers(self, stream: int = 1) -> Iterator[Customer]:
        """The same endless line of customers for the same scenario and `stream`."""
        rng = np.random.default_rng([self.scenario.seed, stream])
        people, number = self.scenario.customers, 0
        bounds = np.cumsum(self.world.segment_shares)[:-1].tolist()
        while True:
            draws = zip(rng.random((1000, 7)).tolist(), rng.exponential(size=1000), strict=True)
            for (who, where, owner, owned, taste, silent, repeats), slowness in draws:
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
                )
                number += 1

    def odds(self, shown: Shown, customer: Customer) -> Odds:
        """Products from outside the scenario are passed over."""
        return self._odds(shown, customer.segment, self._era(customer.number))

    def best_profit(self, capacity: Capacity, customer: Customer) -> float:
        """What a seller who knew her valuations would expect to earn from her."""
        launched = self.world.launched(customer.number)
        era = self._era(customer.number)
        return self._best(capacity, customer.segment, customer.owns, launched, era)

    def _era(self, number: int) -> int:
        change = self.world.change
        return change[0] if change and number >= change[0] else 0

    def _work_out_odds(self, offered: Shown, segment: int, era: int) -> Odds:
        shown = tuple(tuple(p for p in tier if p in self.positions) for tier in offered)
        tiers: Tiers = tuple(np.array([self.positions[p] for p in t], np.intp) for t in shown)
        outcomes, chances = self.world.outcome_chances(tiers, era, segment)
        profit = self.world.profit_of(tiers, era, segment)
        return Odds(shown, outcomes.tolist(), chances.cumsum()[:-1].tolist(), profit)

    def _work_out_best(
        self, capacity: Capacity, segment: int, owns: tuple[str, ...], launched: int, era: int
    ) -> float:
        profit = self.world.shelf.profit
        eligible = np.tile(np.arange(len(profit)) < launched, (len(capacity), 1))
        eligible[:, [self.positions[p] for p in owns]] = False
        shelf = Shelf(profit, eligible, capacity)
        return replace(self.world, shelf=shelf, launch=launch_times(shelf.size)).best_profit(
            era, segment
        )


def _world(scenario: Scenario, rng: np.random.Generator) -> World:
    catalogue, people = scenario.catalogue, scenario.customers
    size = catalogue.products + catalogue.launches
    profit = rng.uniform(*catalogue.profit, size).round(2)
    common = catalogue.valuation_median * rng.lognormal(0, catalogue.valuation_sigma, size)
    valuation = common * rng.lognormal(0, people.taste_sigma, (people.segments, size))
    reshuffled = valuation[:, rng.permutation(size)]
    shares = 1 / np.arange(1, people.segments + 1) ** 1.5
    return World(
        open_shelf(profit),
        valuation,
        launch_times(size, catalogue.launches, catalogue.launch_every),
        horizon=0,
        segment_shares=tuple(shares / shares.sum()),
        go_on=people.go_on,
        change=None if catalogue.reshuffle_at is None else (catalogue.reshuffle_at, reshuffled),
    )
