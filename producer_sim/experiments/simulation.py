"""The worker's loop in one process, without servers: draw, offer, wait, count, learn."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from consumer.model.arrays import Ints
from consumer.model.bandit import Bandit
from consumer.model.choice import Tiers
from consumer.model.config import BanditConfig
from consumer.model.draw import Draw
from consumer.model.estimation.counts import ProductCounts
from consumer.model.estimation.fading import fade
from consumer.model.estimation.features import pack_features
from consumer.model.outcomes import CLICKS, EPOCHS, PURCHASES, VIEWS, OutcomeCounts
from consumer.model.slots import UNKNOWN_SLOT
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World

CUSTOMERS_PER_SECOND = 1000

_EPOCHS_OF_A_KNOWN_PRODUCT = 1e7
# A worker reads new counts four times a second. With late outcomes the simulation may wait as long.
_MOST_CUSTOMERS_PER_UPDATE = CUSTOMERS_PER_SECOND // 4
_NO_COUNTS = ProductCounts(0, 0, {})


@dataclass(frozen=True)
class _OpenOffers:
    """The offers of one draw, which are learned from at the time `closes`."""

    closes: int
    segment: int
    counted: OutcomeCounts[int]
    showings: list[tuple[Ints, int]]


class Simulation:
    """A `Bandit` in a world. Each draw serves `draw_every` customers of one segment.

    Their outcomes are learned `delay` customers after the last of them came. `features` and
    `clicks` say whether the bandit is told those, if the world has them.
    """

    def __init__(
        self,
        world: World,
        config: BanditConfig,
        rng: np.random.Generator,
        *,
        delay: int = 0,
        draw_every: int = 50,
        features: bool = True,
        clicks: bool = True,
    ) -> None:
        policy_rng, self._rng = rng.spawn(2)
        self.bandit = Bandit(config, policy_rng)
        self._world = world
        self._delay = delay
        self._draw_every = draw_every
        told = world.features if features and world.features else [{}] * world.shelf.size
        self._features = [pack_features(one) for one in told]
        self._clicks = clicks and world.click_rate is not None
        self._trace = Trace(world.horizon)
        self._launched = 0
        self._open: deque[_OpenOffers] = deque()
        self._open_showings = np.zeros(world.shelf.size)
        segments = len(world.segment_shares)
        self.counts: list[dict[int, ProductCounts]] = [{} for _ in range(segments)]
        self._go_on = np.zeros((segments, 2, world.shelf.tier_count))
        self._go_on_as_of = np.zeros(segments)

    def run(self) -> Trace:
        """Serve every customer of the world, and learn from them all."""
        world = self._world
        self._sync_catalogue(0)
        self._add_known_products()
        times = range(0, world.horizon, self._draw_every)
        segments = self._rng.choice(len(world.segment_shares), len(times), p=world.segment_shares)
        update_at = 0
        for time, segment in zip(times, segments.tolist(), strict=True):
            self._sync_catalogue(time)
            while self._open and self._open[0].closes <= time:
                self._learn(self._open.popleft())
            if time >= update_at:
                self.bandit.update(time / CUSTOMERS_PER_SECOND)
                update_at = time + min(self._delay // 4, _MOST_CUSTOMERS_PER_UPDATE)
            self._serve(time, min(time + self._draw_every, world.horizon), segment)
        while self._open:
            self._learn(self._open.popleft())
        self.bandit.update(world.horizon / CUSTOMERS_PER_SECOND)
        return self._trace

    def _sync_catalogue(self, time: int) -> None:
        if (launched := self._world.launched(time)) > self._launched:
            self._launched = launched
            new, features = self._world.new[:launched], self._features[:launched]
            self.bandit.set_shelf(self._world.shelf_at(time), new, features)

    def _add_known_products(self) -> None:
        epochs = _EPOCHS_OF_A_KNOWN_PRODUCT
        for segment, valuation in enumerate(self._world.valuation):
            known = self._world.known.tolist()
            cells = {p: {UNKNOWN_SLOT: (valuation[p] * epochs, epochs, 0, 0)} for p in known}
            self._add(segment, cells, 0.0)

    def _serve(self, time: int, stop: int, segment: int) -> None:
        world = self._world
        draw = self.bandit.draw(str(segment), time / CUSTOMERS_PER_SECOND)
        offers = _OpenOffers(stop + self._delay, segment, OutcomeCounts(), [])
        best = world.best_profit(time, segment)
        while time < stop:
            tiers, customers = self._next_offer(draw, stop - time)
            answers = world.answers(tiers, customers, time, segment, self._rng)
            offers.counted.add([tier.tolist() for tier in tiers], answers, self._clicks)
            unfinished = self.bandit.unfinished(tiers)
            self._open_showings[unfinished] += customers
            offers.showings.append((unfinished, customers))
            self._trace.record(time, customers, world.profit_of(tiers, time, segment), best)
            time += customers
        self._open.append(offers)

    def _next_offer(self, draw: Draw, customers: int) -> tuple[Tiers, int]:
        """The draw with its learners, and the customers who get it before an allowance ends."""
        learners, allowance = self.bandit.learners(draw, self._open_showings)
        left = allowance - self._open_showings[learners]
        return draw.with_learners(learners), int(left.min(initial=customers))

    def _learn(self, offers: _OpenOffers) -> None:
        segment, counted = offers.segment, offers.counted
        for products, customers in offers.showings:
            self._open_showings[products] -= customers
        now = (offers.closes - self._delay) / CUSTOMERS_PER_SECOND
        self._add(segment, counted.cells, now)
        self._go_on[segment] *= self._weight(now - self._go_on_as_of[segment])
        self._go_on_as_of[segment] = now
        could, went = self._go_on[segment]
        for tier, customers in counted.could_go_on.items():
            could[tier] += customers
            went[tier] += counted.went_on[tier]
        self.bandit.observe_go_on(str(segment), could.tolist(), went.tolist(), now)

    def _add(
        self, segment: int, cells: Mapping[int, Mapping[int, Sequence[float]]], now: float
    ) -> None:
        """Add to the counts as the script in Redis does."""
        rows = {}
        for product, added in cells.items():
            purchases, epochs, held, as_of = self.counts[segment].get(product, _NO_COUNTS)
            slots = dict(held)
            if (weight := self._weight(now - as_of)) != 1:
                slots = {slot: [n * weight for n in cell] for slot, cell in slots.items()}
            for slot, cell in added.items():
                purchases, epochs = purchases + cell[PURCHASES], epochs + cell[EPOCHS]
                reported = *cell[:CLICKS], cell[CLICKS] * self._clicks, cell[VIEWS]
                before = slots.get(slot, (0, 0, 0, 0))
                slots[slot] = [a + b for a, b in zip(before, reported, strict=True)]
            rows[product] = ProductCounts(purchases, epochs, slots, now)
        self.counts[segment] |= rows
        self.bandit.observe(str(segment), rows)

    def _weight(self, age: float) -> float:
        half_life = self.bandit.config.half_life
        return fade(age, half_life) if half_life else 1.0
