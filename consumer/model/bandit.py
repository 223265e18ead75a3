"""The learner and decision maker of one placement, for the worker and the experiments alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from operator import ne
from typing import NamedTuple

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask
from consumer.model.choice import Tiers
from consumer.model.config import BanditConfig
from consumer.model.context import SEGMENT, AttributeValue, Context, ContextVocabulary
from consumer.model.draw import Draw
from consumer.model.estimation.counts import CountStore, ProductCounts
from consumer.model.estimation.estimator import Evidence, Parameters, estimate
from consumer.model.estimation.go_on import GoOnEstimator
from consumer.model.estimation.posterior import Posterior
from consumer.model.estimation.schedule import FitSchedule
from consumer.model.launches.scheduler import LaunchScheduler
from consumer.model.optimiser.incremental import IncrementalOptimiser
from consumer.model.optimiser.matching import SlotMatcher
from consumer.model.optimiser.shortlist import ShortlistSelector
from consumer.model.personal import personal_tiers, posterior_means
from consumer.model.policies.base import Beliefs
from consumer.model.policies.registry import POLICIES
from consumer.model.shelf import Shelf


class Update(NamedTuple):
    """The work of computing a posterior. It shares no mutable state, so any thread may `run` it."""

    evidence: Evidence
    config: BanditConfig
    start: Parameters
    rounds: int

    def run(self) -> tuple[Posterior, Parameters]:
        return estimate(*self)


class Bandit:
    """Turns one placement's counts into plans.

    Only `best_guess`, `beliefs_now` and `progress` may be called from another thread.

    A product is identified by its position in the catalogue, which only grows. Call `set_shelf`
    first. After each later call, draw again, because a draw keeps the shelf that it was made from.

    New counts and features change the draws only once the posterior has been updated. Either call
    `update`, or run `next_update` on another thread and pass its result to `apply`.
    """

    def __init__(self, config: BanditConfig, rng: np.random.Generator) -> None:
        self.config = config
        self.posterior = Posterior()
        self.vocabulary = ContextVocabulary(config.max_context_values)
        self._sample: Sequence[Context] = ()
        self._parameters = Parameters()
        self._policy = POLICIES[config.policy](config, rng)
        self._shelf = Shelf(np.zeros(0), np.zeros((1, 0), dtype=np.bool_), (None,))
        self._features: Sequence[bytes] = ()
        self._counts = CountStore()
        self._schedule = FitSchedule(config.half_life)
        self._selector = ShortlistSelector(self._shelf)
        self._optimisers: defaultdict[str, IncrementalOptimiser] = defaultdict(IncrementalOptimiser)
        self._launches = LaunchScheduler(config)
        self._go_on = GoOnEstimator(config)
        self._epoch = 0.0
        self._launch_epoch: Floats = np.zeros(0)

    def set_shelf(self, shelf: Shelf, new: Mask, features: Sequence[bytes] | None = None) -> None:
        """Use a changed catalogue.

        `new` marks the products that the learning criterion covers. `features` has the result of
        `pack_features` for each product, and must not be changed afterwards.
        """
        if shelf.size < self._shelf.size:
            raise ValueError("a shelf cannot shrink: make a withdrawn product eligible nowhere")
        features = (b"",) * shelf.size if features is None else features
        if not len(new) == len(features) == shelf.size:
            raise ValueError(f"`new` and `features` must each have {shelf.size} entries")
        added = shelf.size - self._shelf.size
        unchanged = features[: self._shelf.size] == self._features
        self._schedule.note_features(
            added + (0 if unchanged else sum(map(ne, features, self._features)))
        )
        self._launch_epoch = np.concatenate((self._launch_epoch, np.full(added, self._epoch)))
        self._shelf, self._features = shelf, features
        self._selector.set_shelf(shelf)
        self._launches.set_shelf(shelf, new)

    def observe(self, segment: str, rows: Mapping[int, ProductCounts]) -> None:
        """Replace a segment's counts for some products of the current shelf."""
        if not rows:
            return
        rise = self._replace((SEGMENT, segment), rows)
        self._launches.add(np.array(list(rows)), rise)
        # Overlapping customers share no epoch counter. The most that any one product gained is a
        # lower bound on the epochs completed, and the UCB index needs only its logarithm.
        self._epoch += max(0.0, float(rise[1].max()))

    def observe_context(self, value: AttributeValue, rows: Mapping[int, ProductCounts]) -> None:
        """Replace some counts of one value of a context. They are part of the segments' counts."""
        if rows:
            self.vocabulary.add(value)
            self._replace(value, rows)

    def observe_sample(self, sample: Sequence[Context]) -> None:
        """Take some recent customers' attribute values, which show the dependent attributes."""
        self._sample = sample

    def observe_go_on(
        self,
        segment: str,
        could_go_on: Sequence[float],
        went_on: Sequence[float],
        as_of: float = 0.0,
    ) -> None:
        """Replace a segment's counts of who could go on from each tier, and who did."""
        self._go_on.observe(segment, could_go_on, went_on, as_of)

    def next_update(self, now: float, may_fit: bool = True) -> Update | None:
        """The update that is due at `now` (Unix seconds), if any.

        Without `may_fit`, it only applies the current parameters to the new counts, which is quick.
        """
        rounds = self._schedule.take(now, self._counts.total, self._shelf.size, may_fit)
        if rounds is None:
            return None
        evidence = Evidence(self._counts.snapshot(), self._features, self._sample, now)
        return Update(evidence, self.config, self._parameters, rounds)

    def apply(self, result: tuple[Posterior, Parameters]) -> None:
        """Draw from the result of an update from now on."""
        covered = self.posterior.prior.shape[1] - 1
        self.posterior, self._parameters = result
        self._selector.reconsider(np.arange(covered, self.posterior.prior.shape[1] - 1))

    def update(self, now: float) -> None:
        """Run and apply any update that is due."""
        if update := self.next_update(now):
            self.apply(update.run())

    def draw(self, segment: str, now: float) -> Draw:
        """Let the policy choose valuations, and optimise for them. `now` is in Unix seconds.

        The segment need not have any counts yet.
        """
        posterior = self.posterior
        beliefs = self._beliefs(self._shelf, segment, ())
        optimistic = partial(self._policy.upper_valuations, beliefs)
        among = self._selector.shortlist(segment, posterior.seen(segment), optimistic)
        valuation = self._policy.valuations(beliefs, among.products)
        go_on = self._go_on.shares(segment, self._shelf.tier_count, now)
        tiers = self._optimisers[segment].plan(among, valuation, go_on, posterior.slots)
        mean = partial(self._mean, segment, ())
        draw = Draw(tiers, self._shelf, among, mean, go_on, posterior.slots)
        if not posterior.slots.all_one:
            draw.arrange_cautiously(valuation[among.products.searchsorted(np.concatenate(tiers))])
        return draw

    def personal_draw(
        self, usual: Draw, segment: str, context: Context, allowed: Ints | None = None
    ) -> Draw:
        """A new draw for the same page as the segment's `usual` one, for a customer with a context.

        `allowed` limits it to these distinct products of that draw's shelf.
        """
        beliefs = self._beliefs(usual.shelf, segment, context)
        valuations = self._policy.valuations
        tiers = personal_tiers(usual.shelf, usual.matcher, beliefs, valuations, allowed)
        mean = partial(self._mean, segment, context)
        return Draw(tiers, usual.shelf, usual.shortlist, mean, usual.go_on, usual.slots, allowed)

    def best_guess(
        self, shelf: Shelf, segment: str, context: Context, allowed: Ints | None, now: float
    ) -> Tiers:
        """The best tiers at the posterior means. It changes nothing, so any thread may call it."""
        go_on = self._go_on.shares(segment, shelf.tier_count, now)
        matcher = SlotMatcher(shelf.capacity, self.posterior.slots, go_on)
        counted = tuple([value for value in context if value in self.vocabulary])
        beliefs = self._beliefs(shelf, segment, counted)
        return personal_tiers(shelf, matcher, beliefs, posterior_means, allowed)

    def beliefs_now(self, segment: str, now: float) -> tuple[Posterior, Parameters, list[float]]:
        """The posterior, its parameters and a segment's go-on shares, for explaining them."""
        go_on = self._go_on.shares(segment, self._shelf.tier_count, now)
        return self.posterior, self._parameters, go_on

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
        """Per product: its epochs over all segments, its goal, and whether it is short of that."""
        return self._launches.progress()

    def _replace(self, value: AttributeValue, rows: Mapping[int, ProductCounts]) -> Floats:
        if min(rows) < 0 or max(rows) >= self._shelf.size:
            raise ValueError("counts were given for a product that is not on the shelf")
        self._schedule.note_counts()
        return self._counts.replace(value, rows)

    def _beliefs(self, shelf: Shelf, segment: str, context: Context) -> Beliefs:
        return Beliefs(
            partial(self.posterior.counts, segment, context=context),
            partial(self.posterior.observed, segment, context=context),
            self._age,
            shelf.size,
        )

    def _age(self, products: Ints) -> Floats:
        return self._epoch - self._launch_epoch[products]

    def _mean(self, segment: str, context: Context, products: Ints) -> Floats:
        """A draw reads the current posterior, so that it does not keep an old one in memory."""
        return self.posterior.mean(segment, products, context)
