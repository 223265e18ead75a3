"""Serving a world's customers from a library that ranks products."""

from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.outcomes import CLICKS, PURCHASES, VIEWS, OutcomeCounts
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World


class Feedback(NamedTuple):
    """What one ranking led to. Each array has an entry for each position that was shown."""

    segment: int
    products: Ints
    views: Floats
    purchases: Floats
    clicks: Floats


class Ranker(Protocol):
    def rank(self, segment: int, on_sale: Ints, count: int) -> Ints:
        """`count` distinct products, in display order."""

    def learn(self, feedback: Feedback) -> None: ...


def run_ranker(
    world: World, ranker: Ranker, rng: np.random.Generator, *, delay: int, rank_every: int
) -> Trace:
    """Each ranking fills every slot for `rank_every` customers, and is learned `delay` later."""
    trace, waiting = Trace(world.horizon), deque[tuple[int, Feedback]]()
    room = world.shelf.room
    times = range(0, world.horizon, rank_every)
    segments = rng.choice(len(world.segment_shares), len(times), p=world.segment_shares)
    for time, segment in zip(times, segments.tolist(), strict=True):
        while waiting and waiting[0][0] <= time:
            ranker.learn(waiting.popleft()[1])
        on_sale = np.ones(world.launched(time), dtype=np.bool_)
        on_sale[world.retired_by(time)] = False
        shown = ranker.rank(segment, np.flatnonzero(on_sale), sum(room))
        tiers = tuple(np.split(shown, np.cumsum(room)[:-1]))

        customers, counted = min(rank_every, world.horizon - time), OutcomeCounts[int]()
        answers = world.answers(tiers, customers, time, segment, rng)
        counted.add([tier.tolist() for tier in tiers], answers, count_views=True)
        cells = np.array([next(iter(counted.cells[p].values()), [0] * 4) for p in shown.tolist()]).T
        feedback = Feedback(segment, shown, cells[VIEWS], cells[PURCHASES], cells[CLICKS])
        waiting.append((time + customers + delay, feedback))
        earned = world.profit_of(tiers, time, segment)
        trace.record(time, customers, earned, world.best_profit(time, segment))
    return trace
