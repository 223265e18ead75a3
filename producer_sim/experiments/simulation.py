"""The worker's loop in one process, without servers: draw, offer, wait, count, learn."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.bandit import Bandit
from consumer.model.choice import Tiers
from consumer.model.config import BanditConfig
from consumer.model.draw import Draw
from consumer.model.estimation.fading import fade
from consumer.model.outcomes import OutcomeCounts
from producer_sim.experiments.trace import Trace
from producer_sim.experiments.world import World

CUSTOMERS_PER_SECOND = 1000

_EPOCHS_OF_A_KNOWN_PRODUCT = 1e7


@dataclass(frozen=True)
class _Batch:
    """The open offers of one draw."""

    closes: int
    segment: int
    counted: OutcomeCounts[int]
    showings: list[tuple[Ints, int]]


class Simulation:
    """A `Bandit` in a world. Each draw serves `draw_every` customers of one segment.

    Their outcomes are learned `delay` customers after the last of them came.
    """

    def __init__(
        self,
        world: World,
        config: BanditConfig,
        rng: np.random.Generator,
        *,
        delay: int = 0,
        draw_every: int = 50,
    ) -> None:
        policy_rng, self._rng = rng.spawn(2)
        self.bandit = Bandit(config, policy_rng)
        self._world = world
        self._delay = delay
        self._draw_every = draw_every
        self._trace = Trace(world.horizon)
        self._stocked = 0
        self._open: deque[_Batch] = deque()
        self._open_showings = np.zeros(world.shelf.size)
        segments = len(world.segment_shares)
        self._counts = np.zeros((segments, world.shelf.size, 5))
        self._go_on = np.zeros((segments, 2, world.shelf.tier_count))

    def run(self) -> Trace:
        """Serve every customer of the world, and learn from them all."""
        world = self._world
        self._restock(0)
        self._recall_known_products()
        times = range(0, world.horizon, self._draw_every)
        segments = self._rng.choice(len(world.segment_shares), len(times), p=world.segment_shares)
        for time, segment in zip(times, segments.tolist(), strict=True):
            self._restock(time)
            while self._open and self._open[0].closes <= time:
                self._learn(self._open.popleft())
            self._serve(time, min(time + self._draw_every, world.horizon), segment)
        while self._open:
            self._learn(self._open.popleft())
        return self._trace

    def _restock(self, time: int) -> None:
        if (launched := self._world.launched(time)) > self._stocked:
            self._stocked = launched
            self.bandit.set_shelf(self._world.shelf_at(time), self._world.new[:launched])

    def _recall_known_products(self) -> None:
        known = self._world.known
        for segment, valuation in enumerate(self._world.valuation):
            counts = np.column_stack((valuation[known], np.ones(len(known))))
            self._add(segment, known, counts * _EPOCHS_OF_A_KNOWN_PRODUCT, 0.0)

    def _serve(self, time: int, stop: int, segment: int) -> None:
        world = self._world
        draw = self.bandit.draw(str(segment), time / CUSTOMERS_PER_SECOND)
        batch = _Batch(stop + self._delay, segment, OutcomeCounts(), [])
        best = world.best_profit(time, segment)
        while time < stop:
            tiers, customers = self._next_offer(draw, stop - time)
            answers = world.answers(tiers, customers, time, segment, self._rng)
            batch.counted.add([tier.tolist() for tier in tiers], answers)
            unfinished = self.bandit.unfinished(tiers)
            self._open_showings[unfinished] += customers
            batch.showings.append((unfinished, customers))
            self._trace.record(time, customers, world.profit_of(tiers, time, segment), best)
            time += customers
        self._open.append(batch)

    def _next_offer(self, draw: Draw, customers: int) -> tuple[Tiers, int]:
        """The draw with its learners, and the customers who get it before an allowance ends."""
        learners, allowance = self.bandit.learners(draw, self._open_showings)
        left = allowance - self._open_showings[learners]
        return draw.with_learners(learners), int(left.min(initial=customers))

    def _learn(self, batch: _Batch) -> None:
        counted = batch.counted
        for products, customers in batch.showings:
            self._open_showings[products] -= customers
        seen = sorted(counted.purchases.keys() | counted.epochs.keys())
        counts = np.array(
            [(counted.purchases[p], counted.epochs[p]) for p in seen], dtype=np.float64
        )
        now = (batch.closes - self._delay) / CUSTOMERS_PER_SECOND
        self._add(batch.segment, np.array(seen, dtype=np.intp), counts.reshape(-1, 2), now)
        could, went = self._go_on[batch.segment]
        for tier, customers in counted.could_go_on.items():
            could[tier] += customers
            went[tier] += counted.went_on[tier]
        self.bandit.observe_go_on(str(batch.segment), could.tolist(), went.tolist())

    def _add(self, segment: int, products: Ints, counts: Floats, now: float) -> None:
        rows = self._counts[segment, products]
        if half_life := self.bandit.config.half_life:
            rows[:, 2:4] *= fade(now - rows[:, 4:], half_life)
        rows[:, :4] += np.tile(counts, 2)
        rows[:, 4] = now
        self._counts[segment, products] = rows
        self.bandit.observe(str(segment), products, rows)
