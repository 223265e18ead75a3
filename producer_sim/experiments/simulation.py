"""The worker's loop in one process, without servers: draw, offer, wait, count, learn."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.bandit import Bandit
from consumer.model.choice import Tiers
from consumer.model.config import BanditConfig
from consumer.model.context import SEGMENT, AttributeValue, Context
from consumer.model.draw import Draw
from consumer.model.estimation.counts import ProductCounts
from consumer.model.estimation.fading import fade
from consumer.model.estimation.features import pack_features
from consumer.model.estimation.mixing import CONTEXT_SAMPLE_SIZE
from consumer.model.outcomes import CLICKS, EPOCHS, PURCHASES, VIEWS, OutcomeCounts
from consumer.model.slots import UNKNOWN_SLOT
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World

CUSTOMERS_PER_SECOND = 1000

_EPOCHS_OF_A_KNOWN_PRODUCT = 1e7
# A worker reads new counts four times a second. With late outcomes the simulation may wait as long.
_MOST_CUSTOMERS_PER_UPDATE = CUSTOMERS_PER_SECOND // 4
# With contexts, an update takes longer, and so a worker makes fewer.
_CUSTOMERS_PER_CONTEXT_UPDATE = 2 * CUSTOMERS_PER_SECOND
_CUSTOMERS_PER_USUAL_DRAW = 200
_NO_COUNTS = ProductCounts(0, 0, {})

ContextUse = Literal["context", "segment", "none"]


@dataclass(frozen=True)
class _OpenOffers:
    """The offers of one draw, which are learned from at the time `closes`."""

    closes: int
    segment: str
    context: Context
    counted: OutcomeCounts[int]
    showings: list[tuple[Ints, int]]


class Simulation:
    """A `Bandit` in a world. Each draw serves `draw_every` customers of one segment.

    Their outcomes are learned `delay` customers after the last of them came. `features` and
    `clicks` say whether the bandit is told those, if the world has them. `contexts` says whether it
    is told a world's contexts as such, as a segment for each, or not at all.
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
        contexts: ContextUse = "context",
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
        self._contexts: ContextUse = contexts if world.contexts else "segment"
        self._sample: deque[Context] = deque(maxlen=CONTEXT_SAMPLE_SIZE)
        self._usual: tuple[Draw, int] | None = None
        self.counts: dict[AttributeValue, dict[int, ProductCounts]] = {}
        self._go_on: dict[str, tuple[Floats, float]] = {}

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
            if time >= update_at:
                self._learn(until=time)
                self.bandit.update(time / CUSTOMERS_PER_SECOND)
                update_at = time + min(self._delay // 4, _MOST_CUSTOMERS_PER_UPDATE)
                if self._contexts != "none" and world.contexts:
                    update_at = time + min(self._delay, _CUSTOMERS_PER_CONTEXT_UPDATE)
            self._serve(time, min(time + self._draw_every, world.horizon), segment)
        self._learn(until=world.horizon + self._delay)
        self.bandit.update(world.horizon / CUSTOMERS_PER_SECOND)
        return self._trace

    def _sync_catalogue(self, time: int) -> None:
        if (launched := self._world.launched(time)) > self._launched:
            self._launched = launched
            new, features = self._world.new[:launched], self._features[:launched]
            self.bandit.set_shelf(self._world.shelf_at(time), new, features)
            self._usual = None

    def _add_known_products(self) -> None:
        epochs = _EPOCHS_OF_A_KNOWN_PRODUCT
        for segment, valuation in enumerate(self._world.valuation):
            known = self._world.known.tolist()
            cells = {p: {UNKNOWN_SLOT: (valuation[p] * epochs, epochs, 0, 0)} for p in known}
            if cells:
                self._add((SEGMENT, str(segment)), cells, 0.0)

    def _serve(self, time: int, stop: int, kind: int) -> None:
        """`kind` is the customers' segment in the world."""
        world, bandit = self._world, self.bandit
        segment, context = str(kind if self._contexts == "segment" else 0), Context()
        if self._contexts == "context" and world.contexts:
            for _ in range(time, stop):
                context = bandit.vocabulary.read(world.contexts[kind])
        usual = draw = self._usual_draw(segment, time)
        if world.contexts and self._contexts != "segment":
            draw = bandit.personal_draw(usual, segment, context)
        self._sample.append(((SEGMENT, segment), *context))

        offers = _OpenOffers(stop + self._delay, segment, context, OutcomeCounts(), [])
        best = world.best_profit(time, kind)
        while time < stop:
            tiers, customers = self._next_offer(usual, draw, stop - time)
            answers = world.answers(tiers, customers, time, kind, self._rng)
            offers.counted.add([tier.tolist() for tier in tiers], answers, self._clicks)
            unfinished = bandit.unfinished(tiers)
            self._open_showings[unfinished] += customers
            offers.showings.append((unfinished, customers))
            self._trace.record(time, customers, world.profit_of(tiers, time, kind), best)
            time += customers
        self._open.append(offers)

    def _usual_draw(self, segment: str, time: int) -> Draw:
        """The segment's draw. Where each context has a draw of its own, it is kept for a while."""
        if self._usual is None or time >= self._usual[1]:
            kept_for = 0 if self._contexts == "segment" else _CUSTOMERS_PER_USUAL_DRAW
            self._usual = self.bandit.draw(segment, time / CUSTOMERS_PER_SECOND), time + kept_for
        return self._usual[0]

    def _next_offer(self, usual: Draw, draw: Draw, customers: int) -> tuple[Tiers, int]:
        """The draw with its learners, and the customers who get it before an allowance ends."""
        learners, allowance = self.bandit.learners(usual, self._open_showings)
        left = allowance - self._open_showings[learners]
        added = np.array(draw.can_add(learners.tolist()), dtype=np.intp)
        return draw.with_learners(added), int(left.min(initial=customers))

    def _learn(self, until: int) -> None:
        """Count the offers that have closed by this time."""
        sums: defaultdict[AttributeValue, OutcomeCounts[int]] = defaultdict(OutcomeCounts)
        while self._open and self._open[0].closes <= until:
            offers = self._open.popleft()
            now = (offers.closes - self._delay) / CUSTOMERS_PER_SECOND
            for products, customers in offers.showings:
                self._open_showings[products] -= customers
            for value in ((SEGMENT, offers.segment), *offers.context):
                sums[value].update(offers.counted)
        for value, counted in sums.items():
            self._add(value, counted.cells, now)
            if value[0] == SEGMENT:
                self._add_go_on(value[1], counted, now)
        if self._contexts == "context":
            self.bandit.observe_sample(list(self._sample))

    def _add_go_on(self, segment: str, counted: OutcomeCounts[int], now: float) -> None:
        held, as_of = self._go_on.get(segment, (np.zeros((2, self._world.shelf.tier_count)), now))
        could, went = held = held * self._weight(now - as_of)
        self._go_on[segment] = held, now
        for tier, customers in counted.could_go_on.items():
            could[tier] += customers
            went[tier] += counted.went_on[tier]
        self.bandit.observe_go_on(segment, could.tolist(), went.tolist(), now)

    def _add(
        self, value: AttributeValue, cells: Mapping[int, Mapping[int, Sequence[float]]], now: float
    ) -> None:
        """Add to the counts as the script in Redis does."""
        rows, stored = {}, self.counts.setdefault(value, {})
        for product, added in cells.items():
            purchases, epochs, held, as_of = stored.get(product, _NO_COUNTS)
            slots = dict(held)
            if (weight := self._weight(now - as_of)) != 1:
                slots = {slot: [n * weight for n in cell] for slot, cell in slots.items()}
            for slot, cell in added.items():
                purchases, epochs = purchases + cell[PURCHASES], epochs + cell[EPOCHS]
                reported = *cell[:CLICKS], cell[CLICKS] * self._clicks, cell[VIEWS]
                before = slots.get(slot, (0, 0, 0, 0))
                slots[slot] = [a + b for a, b in zip(before, reported, strict=True)]
            rows[product] = ProductCounts(purchases, epochs, slots, now)
        stored |= rows
        if value[0] == SEGMENT:
            self.bandit.observe(value[1], rows)
        else:
            self.bandit.observe_context(value, rows)

    def _weight(self, age: float) -> float:
        half_life = self.bandit.config.half_life
        return fade(age, half_life) if half_life else 1.0
