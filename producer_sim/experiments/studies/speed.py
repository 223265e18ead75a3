"""What the calls of the worker's loop cost, as the catalogue and the segments grow."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product

import numpy as np

from consumer.model.config import BanditConfig
from consumer.model.estimation.counts import ProductCounts
from producer_sim.experiments.report import (
    Line,
    Panel,
    Report,
    ResultTable,
    Statistic,
    StudyOptions,
)
from producer_sim.experiments.simulation import Simulation
from producer_sim.experiments.stopwatch import milliseconds
from producer_sim.shop.world import retail_world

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


def speed(options: StudyOptions) -> Report:
    """The time and memory of the worker's calls, up to 100,000 products and 200 segments."""
    cases = list(product(_SIZES, _SEGMENTS))
    costs = np.zeros((len(cases), options.seeds, len(_COLUMNS)))
    for (row, (size, segments)), seed in options.each_seed(enumerate(cases)):
        costs[row, seed] = list(_measure(size, segments, np.random.default_rng(seed), options))

    rows = {
        f"{size:,} products, {segments} segment{'s' * (segments > 1)}": dict(
            zip(_COLUMNS, map(Statistic.over, samples.T), strict=True)
        )
        for (size, segments), samples in zip(cases, costs, strict=True)
    }
    lines = {
        f"segments: {segments}": Line(_SIZES, costs[n :: len(_SEGMENTS), :, 0].T)
        for n, segments in enumerate(_SEGMENTS)
    }
    return Report(
        [ResultTable("CPU time of one call, with capacities 4 and 8", _COLUMNS, rows)],
        [Panel("One draw", "products", "CPU milliseconds", lines, log_x=True, y_from=0.0)],
    )


def _measure(
    size: int, segments: int, rng: np.random.Generator, options: StudyOptions
) -> Iterator[float]:
    """Each of `_COLUMNS` in turn, for a bandit that has served customers of all its segments."""
    world = retail_world(rng, size, options.scaled(25_000))
    world = replace(
        world,
        valuation=np.broadcast_to(world.valuation, (segments, size)),
        segment_shares=(1 / segments,) * segments,
    )
    simulation = Simulation(world, BanditConfig(), rng, delay=1000)
    simulation.run()
    bandit, calls, turns = simulation.bandit, options.scaled(256), count()
    megabytes = len(pickle.dumps(bandit)) / 1e6
    yield milliseconds(lambda: bandit.draw(str(next(turns) % segments), 0.0), calls)

    draws = [bandit.draw(str(n % segments), 0.0) for n in range(calls // 10 + 2)]
    draw = draws[0]
    shown = np.concatenate(draw.tiers)
    counts = dict.fromkeys(shown.tolist(), ProductCounts(1, 1, {101: (1, 1, 0, 0)}))
    yield milliseconds(lambda: bandit.observe("0", counts), calls)

    nothing_open = np.zeros(size)
    yield milliseconds(lambda: draw.with_learners(bandit.learners(draw, nothing_open)[0]), calls)

    def exclude_two(fresh: bool) -> None:
        chosen = draws.pop() if fresh else draw
        chosen.without(chosen.tiers, np.concatenate([tier[:1] for tier in chosen.tiers]))

    yield milliseconds(lambda: exclude_two(fresh=True), len(draws) - 1)
    yield milliseconds(lambda: exclude_two(fresh=False), calls)
    yield megabytes
