"""Sellers who serve one customer at a time: Algorithm 1's floor, and the paper's baselines."""

import math

import numpy as np

from consumer.model.algorithm1 import Algorithm1
from consumer.model.arrays import Floats, Ints
from consumer.model.choice import Tiers, expected_profit
from consumer.model.optimiser.solve import threshold_tiers
from consumer.model.shelf import Shelf
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World


def run_serially(world: World, seller: Algorithm1, rng: np.random.Generator) -> Trace:
    trace = Trace(world.horizon)
    launches = {0, *world.launch.tolist()}
    held: Tiers = ()
    earned = best = 0.0
    for time in range(world.horizon):
        if time in launches:
            seller.set_shelf(world.shelf_at(time), world.new[: world.launched(time)])
            best = world.best_profit(time)
        tiers = seller.offer()
        if tiers is not held:
            held, earned = tiers, world.profit_of(tiers, time)
        trace.earned[time], trace.best[time] = earned, best
        seller.record(world.choose(tiers, time, rng))
    return trace


class Floor(Algorithm1):
    """Knows every valuation, and so loses only what the minimum learning criterion costs."""

    def __init__(self, world: World, min_epochs: int) -> None:
        super().__init__(min_epochs)
        self._world = world
        self._best: Tiers = ()
        self._planned_for = 0

    def plan(self, shelf: Shelf) -> Tiers:
        if shelf.size != self._planned_for:
            self._planned_for = shelf.size
            self._best = self._world.best_tiers(int(self._world.launch[shelf.size - 1]))
        return self._best

    def plan_first_tier(self) -> Ints:
        return self._best[0]


class Incumbent(Algorithm1):
    """Algorithm 1 for a seller who already knows the world's `known` products."""

    def __init__(self, world: World, min_epochs: int) -> None:
        super().__init__(min_epochs)
        self._world = world

    def valuations(self) -> Floats:
        valuation = super().valuations()
        valuation[self._world.known] = self._world.valuation_at(0)[self._world.known]
        return valuation


class RandomTier(Incumbent):
    """Tosses a coin for each learner's tier whenever a tier-2 epoch starts."""

    def __init__(self, world: World, min_epochs: int, rng: np.random.Generator) -> None:
        super().__init__(world, min_epochs)
        self._rng = rng

    def place_learners(self, learners: Ints) -> Tiers:
        heads = self._rng.random(len(learners)) < 0.5
        return learners[heads], learners[~heads]


class ExploreThenExploit(Algorithm1):
    """Offers each promising pair of thresholds `gamma` log t times, and otherwise its best guess.

    A pair is promising if every product of its first tier has a profit above the estimated
    optimum. Any product may stand in either tier, and all are on sale from the start.
    """

    def __init__(self, world: World, min_epochs: int, gamma: float) -> None:
        super().__init__(min_epochs)
        self._gamma = gamma
        self._customers = 0
        self._first_cut, self._second_cut = np.triu_indices(len(world.shelf.ranked) + 1)
        self._offered = np.zeros(len(self._first_cut))
        self._exploring: int | None = None
        self._first_tier: Ints = world.shelf.ranked[:0]

    def valuations(self) -> Floats:
        return self.purchases / np.maximum(self.epochs, 1.0)

    def plan(self, shelf: Shelf) -> Tiers:
        valuation = self.valuations()
        plan = threshold_tiers(shelf, valuation)
        above = np.count_nonzero(shelf.profit > expected_profit(plan, shelf.profit, valuation))
        promising = (self._first_cut > 0) & (self._first_cut <= above)
        owed = promising & (self._offered < self._gamma * math.log(self._customers + 2))
        self._exploring = (
            int(np.where(owed, self._offered, np.inf).argmin()) if owed.any() else None
        )
        if self._exploring is not None:
            first, second = self._first_cut[self._exploring], self._second_cut[self._exploring]
            plan = shelf.ranked[:first], shelf.ranked[first:second]
        self._first_tier = plan[0]
        return plan

    def plan_first_tier(self) -> Ints:
        return self._first_tier

    def record(self, product: int | None) -> None:
        super().record(product)
        self._customers += 1
        if self._exploring is not None:
            self._offered[self._exploring] += 1
