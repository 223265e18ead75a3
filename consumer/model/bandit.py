"""The learner and decision maker of one placement, for the worker and the experiments alike."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask
from consumer.model.choice import Tiers
from consumer.model.config import BanditConfig
from consumer.model.draw import Draw
from consumer.model.estimation.go_on import GoOnEstimator
from consumer.model.estimation.pooling import SegmentPool
from consumer.model.launches.scheduler import LaunchScheduler
from consumer.model.optimiser.incremental import IncrementalOptimiser
from consumer.model.optimiser.shortlist import ShortlistSelector
from consumer.model.policies.base import Beliefs
from consumer.model.policies.registry import POLICIES
from consumer.model.shelf import Shelf


class Bandit:
    """Turns one placement's counts into plans. It is not thread-safe.

    A product is identified by its position in the catalogue, which only grows. Call `set_shelf`
    first. After each later call, draw again, because a draw keeps the shelf that it was made from.
    """

    def __init__(self, config: BanditConfig, rng: np.random.Generator) -> None:
        self.config = config
        self._policy = POLICIES[config.policy](config, rng)
        self._shelf = Shelf(np.zeros(0), np.zeros((1, 0), dtype=np.bool_), (None,))
        self._pools: dict[str, SegmentPool] = {}
        self._selector = ShortlistSelector(self._shelf)
        self._optimisers: defaultdict[str, IncrementalOptimiser] = defaultdict(IncrementalOptimiser)
        self._launches = LaunchScheduler(config)
        self._go_on = GoOnEstimator(config)
        self._epoch = 0.0
        self._launch_epoch: Floats = np.zeros(0)

    def set_shelf(self, shelf: Shelf, new: Mask) -> None:
        """Use a changed catalogue. `new` marks the products that the learning criterion covers."""
        if shelf.size < self._shelf.size:
            raise ValueError("a shelf cannot shrink: make a withdrawn product eligible nowhere")
        if new.shape != shelf.profit.shape:
            raise ValueError(f"`new` has {len(new)} entries for {shelf.size} products")
        launched = np.full(shelf.size - self._shelf.size, self._epoch)
        self._launch_epoch = np.concatenate((self._launch_epoch, launched))
        self._shelf = shelf
        self._selector.set_shelf(shelf)
        self._launches.set_shelf(shelf, new)

    def observe(self, segment: str, products: Ints, counts: Floats) -> None:
        """Replace a segment's counts for some distinct products of the current shelf.

        Each row is purchases, epochs, faded purchases, faded epochs, and the time in seconds as of
        which the faded two stand.
        """
        if not len(products):
            return
        if counts.shape != (len(products), 5) or not (np.isfinite(counts) & (counts >= 0)).all():
            raise ValueError("counts must be five finite numbers, zero or more, for each product")
        if products.min() < 0 or products.max() >= self._shelf.size:
            raise ValueError("counts were given for a product that is not on the shelf")
        rise = self._pool(segment).observe(segment, products, counts)
        self._launches.add(products, rise)
        # Overlapping customers share no epoch counter. The most that any one product gained is a
        # lower bound on the epochs completed, and the index needs only its logarithm.
        self._epoch += max(0.0, float(rise[1].max()))

    def observe_go_on(
        self, segment: str, could_go_on: Sequence[float], went_on: Sequence[float]
    ) -> None:
        """Replace a segment's sums of who could go on from each tier, and who did."""
        self._go_on.observe(segment, could_go_on, went_on)

    def draw(self, segment: str, now: float) -> Draw:
        """Let the policy choose valuations, and optimise for them. `now` is in Unix seconds.

        The segment need not have any counts yet.
        """
        pool = self._pool(segment)
        pool.update_fit(segment, now)
        beliefs = Beliefs(
            partial(pool.posterior, segment),
            partial(pool.observed, segment),
            lambda products: self._epoch - self._launch_epoch[products],
            self._shelf.size,
        )
        optimistic = partial(self._policy.upper_valuations, beliefs)
        among = self._selector.shortlist(segment, pool.seen(segment), optimistic)
        valuation = self._policy.valuations(beliefs, among.products)
        go_on = self._go_on.shares(segment, self._shelf.tier_count)
        tiers, indices = self._optimisers[segment].plan(among, valuation, go_on)
        return Draw(
            tiers=tiers,
            drawn=tuple(valuation[tier] for tier in indices),
            shelf=self._shelf,
            shortlist=among,
            mean=partial(pool.mean, segment),
            go_on=go_on,
        )

    def learners(self, draw: Draw, open_showings: Floats) -> tuple[Ints, Ints]:
        """The new products to add to a draw, and how many open offers may show each of them.

        `open_showings` has the open offers that show each product of the catalogue. The allowance
        should complete the product's goal, and cannot take it past twice the goal. Successive calls
        rotate through the products that are waiting.
        """
        if self._launches.finished:
            return NO_PRODUCTS, NO_PRODUCTS
        return self._launches.next_learners(
            draw.shelf, draw.tiers, draw.epoch_chances, open_showings
        )

    def unfinished(self, tiers: Tiers) -> Ints:
        """The products in these tiers that have yet to meet the learning criterion."""
        return self._launches.unfinished(tiers)

    def progress(self) -> tuple[Floats, Floats, Mask]:
        """Per product: its epochs over all segments, its goal, and whether it is still owed any."""
        return self._launches.progress()

    def _pool(self, segment: str) -> SegmentPool:
        name = segment if self.config.pooling == "separate" else ""
        if name not in self._pools:
            self._pools[name] = SegmentPool(self.config)
        return self._pools[name]
