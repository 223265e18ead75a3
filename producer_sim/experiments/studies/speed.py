"""What the calls of the worker's loop cost, as the catalogue and the segments grow."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product

import numpy as np

from consumer.model.bandit import Rules
from producer_sim.experiments.report import Effort, Figure, Line, Panel, Report, Table
from producer_sim.experiments.shop import Shop
from producer_sim.experiments.stopwatch import milliseconds
from producer_sim.experiments.world import retail_world

_SIZES = (1000, 100_000)
_SEGMENTS = (1, 200)
_COLUMNS = {
    "draw, ms": ".2f",
    "observe, ms": ".2f",
    "learners, ms": ".2f",
    "first without, ms": ".2f",
    "later without, ms": ".3f",
    "state, MB": ".1f",
}


def speed(effort: Effort) -> Report:
    """The time and memory of the worker's calls, up to 100,000 products and 200 segments."""
    cases = list(product(_SIZES, _SEGMENTS))
    costs = np.zeros((len(cases), effort.seeds, len(_COLUMNS)))
    for (row, (size, segments)), seed in effort.each_seed(enumerate(cases)):
        costs[row, seed] = list(_measure(size, segments, np.random.default_rng(seed), effort))

    rows = {
        f"{size:,} products, {segments} segment{'s' * (segments > 1)}": dict(
            zip(_COLUMNS, map(Figure.over, samples.T), strict=True)
        )
        for (size, segments), samples in zip(cases, costs, strict=True)
    }
    lines = {
        f"segments: {segments}": Line(_SIZES, costs[n :: len(_SEGMENTS), :, 0].T)
        for n, segments in enumerate(_SEGMENTS)
    }
    return Report(
        [Table("CPU time of one call, with capacities 4 and 8", _COLUMNS, rows)],
        [Panel("One draw", "products", "CPU milliseconds", lines, log_x=True, y_from=0.0)],
    )


def _measure(size: int, segments: int, rng: np.random.Generator, effort: Effort) -> Iterator[float]:
    """Each of `_COLUMNS` in turn, for a bandit that has served customers of all its segments."""
    world = retail_world(rng, size, effort.scaled(25_000))
    world = replace(
        world,
        valuation=np.broadcast_to(world.valuation, (segments, size)),
        segment_shares=(1 / segments,) * segments,
    )
    shop = Shop(world, Rules(), rng, delay=1000)
    shop.run()
    bandit, calls, turns = shop.bandit, effort.scaled(256), count()
    megabytes = len(pickle.dumps(bandit)) / 1e6
    yield milliseconds(lambda: bandit.draw(str(next(turns) % segments), 0.0), calls)

    drafts = [bandit.draw(str(n % segments), 0.0) for n in range(calls // 10 + 2)]
    draft = drafts[0]
    shown = np.concatenate(draft.tiers)
    counts = np.ones((len(shown), 5))
    yield milliseconds(lambda: bandit.observe("0", shown, counts), calls)

    nothing_open = np.zeros(size)
    yield milliseconds(
        lambda: bandit.with_learners(draft, bandit.learners(draft, nothing_open)[0]), calls
    )

    def exclude_two(fresh: bool) -> None:
        chosen = drafts.pop() if fresh else draft
        bandit.without(chosen, chosen.tiers, np.concatenate([tier[:1] for tier in chosen.tiers]))

    yield milliseconds(lambda: exclude_two(fresh=True), len(drafts) - 1)
    yield milliseconds(lambda: exclude_two(fresh=False), calls)
    yield megabytes
