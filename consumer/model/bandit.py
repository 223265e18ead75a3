"""The learner and decision maker of one placement, for the worker and the experiments alike."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask
from consumer.model.choice import Tiers
from consumer.model.contenders import Scout
from consumer.model.draft import Draft
from consumer.model.going_on import GoingOn
from consumer.model.learning import Syllabus
from consumer.model.planner import Planner
from consumer.model.policies import hopeful_sample, thompson_sample, ucb_index
from consumer.model.pool import Pool
from consumer.model.rules import Rules
from consumer.model.shelf import Shelf

__all__ = ["Bandit", "Draft", "Rules"]


class Bandit:
    """Turns counts into offers. It does no I/O, reads no clock and is not thread-safe.

    Products are positions in the catalogue, which only ever grows. Call `stock` first, and draw
    again after each later call: a draft goes on describing the shelf that it was drawn from.
    """

    def __init__(self, rules: Rules, rng: np.random.Generator) -> None:
        self.rules = rules
        self._rng = rng
        self._shelf = Shelf(np.zeros(0), np.zeros((1, 0), dtype=np.bool_), (None,))
        self._pools: dict[str, Pool] = {}
        self._scout = Scout(self._shelf)
        self._planners: defaultdict[str, Planner] = defaultdict(Planner)
        self._syllabus = Syllabus(rules)
        self._going_on = GoingOn(rules)
        self._epoch = 0.0
        self._launch_epoch: Floats = np.zeros(0)

    def stock(self, shelf: Shelf, new: Mask) -> None:
        """Take a changed catalogue. `new` marks the products under the learning criterion."""
        if shelf.size < self._shelf.size:
            raise ValueError("a shelf cannot shrink: make a withdrawn product eligible nowhere")
        if new.shape != shelf.profit.shape:
            raise ValueError(f"`new` has {len(new)} entries for {shelf.size} products")
        launched = np.full(shelf.size - self._shelf.size, self._epoch)
        self._launch_epoch = np.concatenate((self._launch_epoch, launched))
        self._shelf = shelf
        self._scout.stock(shelf)
        self._syllabus.stock(shelf, new)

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
        self._syllabus.add(products, rise)
        # Overlapping customers share no epoch counter. The most that any one product gained is a
        # lower bound on the epochs completed, and the index needs only its logarithm.
        self._epoch += max(0.0, float(rise[1].max()))

    def observe_go_on(
        self, segment: str, could_go_on: Sequence[float], went_on: Sequence[float]
    ) -> None:
        """Replace a segment's sums of who could go on from each tier, and who did."""
        self._going_on.observe(segment, could_go_on, went_on)

    def draw(self, segment: str, now: float) -> Draft:
        """Draw valuations by the policy and plan for them. The segment need not be known."""
        pool = self._pool(segment)
        pool.catch_up(segment, now)
        hope = partial(self._valuations, segment, hopeful=True)
        among = self._scout.contenders(segment, pool.seen(segment), hope)
        valuation = self._valuations(segment, among.products)
        go_on = self._going_on.shares(segment, self._shelf.tier_count)
        tiers, seats = self._planners[segment].plan(among, valuation, go_on)
        return Draft(
            tiers=tiers,
            drawn=tuple(valuation[tier] for tier in seats),
            shelf=self._shelf,
            contenders=among,
            mean=partial(pool.mean, segment),
            go_on=go_on,
        )

    def expected_profit(self, draft: Draft, tiers: Tiers) -> float:
        """The profit per customer of any tiers, at the posterior means and the learned go-on."""
        return draft.values(tiers)[0]

    def learners(self, draft: Draft, open_showings: Floats) -> tuple[Ints, Ints]:
        """New products to force into the draft, and how many showings each may have open at once.

        The allowance is what should complete the product's goal, but never so much that it could
        end with more than twice the goal. Successive calls give waiting products their turns.
        """
        if self._syllabus.finished:
            return NO_PRODUCTS, NO_PRODUCTS
        return self._syllabus.take_turns(
            draft.shelf, draft.tiers, draft.epoch_chances, open_showings
        )

    def unfinished(self, tiers: Tiers) -> Ints:
        """The products in these tiers that have yet to meet the learning criterion."""
        return self._syllabus.unfinished(tiers)

    def with_learners(self, draft: Draft, learners: Ints) -> Tiers:
        """The draft plus any of its `learners`. A full tier gives up its least valuable product."""
        return draft.with_learners(learners)

    def without(self, draft: Draft, tiers: Tiers, excluded: Ints) -> Tiers:
        """`tiers` less the excluded products, with the slots refilled wherever that pays."""
        return draft.bench.without(tiers, excluded)

    def progress(self) -> tuple[Floats, Floats, Mask]:
        """Per product: its epochs over all segments, its goal, and whether it is still owed any."""
        return self._syllabus.progress()

    def _valuations(self, segment: str, products: Ints, *, hopeful: bool = False) -> Floats:
        pool = self._pool(segment)
        if self.rules.policy == "ucb":
            purchases, epochs = pool.observed(segment, products)
            age = self._epoch - self._launch_epoch[products]
            return ucb_index(purchases, epochs, age, self._shelf.size, self.rules.ucb_constant)
        purchases, epochs = pool.posterior(segment, products)
        return (hopeful_sample if hopeful else thompson_sample)(purchases, epochs, self._rng)

    def _pool(self, segment: str) -> Pool:
        name = segment if self.rules.pooling == "separate" else ""
        if name not in self._pools:
            self._pools[name] = Pool(self.rules)
        return self._pools[name]
