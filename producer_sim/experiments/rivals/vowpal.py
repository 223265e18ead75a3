"""Vowpal Wabbit's conditional contextual bandit, with SquareCB exploration.

It is told every feature, the profit and any context, which it crosses with the features. A slot's
reward per view is the product's profit times its purchases plus a multiple of its clicks.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from vowpalwabbit import Workspace

from consumer.model.arrays import Ints
from consumer.model.estimation.features import FeatureValue
from producer_sim.experiments.rivals.loop import Feedback
from producer_sim.shop.world import World

_CHOICE_MEMORY = 0.98


class Tuning(NamedTuple):
    """The defaults did best in the search that docs/experiments.md describes.

    candidates  the actions of one decision: half are those chosen most lately, and half are random
    """

    learning_rate: float = 0.01
    gamma_scale: float = 300.0
    click_weight: float = 0.1
    candidates: int = 100


PERSONAL = Tuning(learning_rate=0.03, gamma_scale=100.0, click_weight=0.3)
"""The same for a shop with contexts."""


class VowpalRanker:
    def __init__(self, world: World, rng: np.random.Generator, tuning: Tuning) -> None:
        self._rng, self._tuning = rng, tuning
        self._workspace = Workspace(
            f"--ccb_explore_adf --squarecb --gamma_scale {tuning.gamma_scale} --quiet "
            f"-l {tuning.learning_rate} --random_seed {rng.integers(2**31)}"
            + (" -q ca" if world.contexts else "")
        )
        profit = world.shelf.profit
        self._profit = profit / profit.mean()
        features = world.features or [{}] * len(profit)
        self._actions = [
            f"ccb action |a id={product} {_words({**described, 'profit': float(profit[product])})}"
            for product, described in enumerate(features)
        ]
        self._contexts = [_words(context) for context in world.contexts or [{}]]
        self._chosen = np.zeros(len(profit))

    def rank(self, segment: int, on_sale: Ints, count: int) -> Ints:
        shuffled, half = self._rng.permutation(on_sale), self._tuning.candidates // 2
        usual = np.argsort(-self._chosen[shuffled], kind="stable")[:half]
        candidates = np.concatenate((shuffled[usual], np.delete(shuffled, usual)[:half]))
        shown = self.decide(segment, candidates, count)
        self._chosen *= _CHOICE_MEMORY
        self._chosen[shown] += 1
        return shown

    def decide(self, segment: int, candidates: Ints, count: int) -> Ints:
        """One call of Vowpal Wabbit, through its text interface."""
        slots = [f"ccb slot |p slot={slot}" for slot in range(count)]
        decisions = self._workspace.predict(self._example(segment, candidates) + slots)
        return candidates[[decision[0][0] for decision in decisions]]

    def learn(self, feedback: Feedback) -> None:
        """SquareCB fits only the chosen actions, unweighted, so the others are left out."""
        events = feedback.purchases + self._tuning.click_weight * feedback.clicks
        costs = -self._profit[feedback.products] * events / np.maximum(feedback.views, 1)
        slots = [
            f"ccb slot {slot}:{cost:.6f}:1 |p slot={slot}"
            for slot, cost in enumerate(costs[feedback.views > 0].tolist())
        ]
        self._workspace.learn(self._example(feedback.segment, feedback.products) + slots)

    def _example(self, segment: int, products: Ints) -> list[str]:
        shared = f"ccb shared |c {self._contexts[segment]}"
        return [shared, *(self._actions[product] for product in products.tolist())]


def _words(features: Mapping[str, FeatureValue]) -> str:
    """A positive number is given as its logarithm, and as a band of that."""
    return " ".join(
        f"{name}:{math.log(value):.3f} {name}={round(2 * math.log(value))}"
        if isinstance(value, float) and value > 0
        else f"{name}={value}"
        for name, value in features.items()
    )
