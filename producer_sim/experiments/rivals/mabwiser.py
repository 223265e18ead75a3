"""MABWiser's Thompson sampling, with a click or a purchase as a success.

Products are ranked by their sampled rate times their profit. MABWiser has no model of product
features or of position.
"""

import numpy as np
from mabwiser.mab import MAB, LearningPolicy

from consumer.model.arrays import Ints
from producer_sim.experiments.rivals.loop import Feedback
from producer_sim.shop.world import World

# A fit takes time for every arm, so it waits for this many views.
_VIEWS_PER_FIT = 4000


class MabwiserRanker:
    def __init__(self, world: World, rng: np.random.Generator) -> None:
        self._profit = world.shelf.profit
        arms, policy = list(range(world.shelf.size)), LearningPolicy.ThompsonSampling()
        self._bandit = MAB(arms, policy, seed=int(rng.integers(2**31)))
        self._bandit.fit([], [])
        self._shown: list[int] = []
        self._succeeded: list[int] = []

    def rank(self, segment: int, on_sale: Ints, count: int) -> Ints:
        rates = np.fromiter(self._bandit.predict_expectations().values(), np.float64)
        return on_sale[np.argsort(-(rates * self._profit)[on_sale])[:count]]

    def learn(self, feedback: Feedback) -> None:
        successes = np.minimum(feedback.purchases + feedback.clicks, feedback.views)
        for product, views, hits in np.array((feedback.products, feedback.views, successes), int).T:
            self._shown += [product] * views
            self._succeeded += [1] * hits + [0] * (views - hits)
        if len(self._shown) >= _VIEWS_PER_FIT:
            self._bandit.partial_fit(self._shown, self._succeeded)
            self._shown, self._succeeded = [], []
