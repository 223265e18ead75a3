"""What one personal offer costs to plan, beside one decision of Vowpal Wabbit."""

from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np

from consumer.model.arrays import Ints
from consumer.model.config import BanditConfig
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
from producer_sim.experiments.studies.real_shop import DELAY, shop_of
from producer_sim.shop.scenario import load_scenario

_CANDIDATES = (100, 1000)
_COLUMNS = {"Tierflow, ms": ".3f", "Vowpal Wabbit, ms": ".2f", "ratio": ".3f"}


def planning(options: StudyOptions) -> Report:
    """CPU time of one personal plan and one Vowpal Wabbit decision. Needs the `rivals` extra."""
    costs = np.array([list(_measure(seed, options)) for _, seed in options.each_seed([None])])
    costs = np.dstack((costs, costs[:, :, 0] / costs[:, :, 1]))
    rows = {
        f"{count:,} candidates": dict(
            zip(_COLUMNS, map(Statistic.over, costs[:, n].T), strict=True)
        )
        for n, count in enumerate(_CANDIDATES)
    }
    names = "Tierflow (default)", "Vowpal Wabbit"
    lines = {name: Line(_CANDIDATES, costs[:, :, n]) for n, name in enumerate(names)}
    return Report(
        [ResultTable("CPU time to fill 12 slots for one customer", _COLUMNS, rows)],
        [Panel("One plan", "candidates", "CPU milliseconds", lines, log_x=True, log_y=True)],
    )


def _measure(seed: int, options: StudyOptions) -> Iterator[tuple[float, float]]:
    """Both start from a context and candidates by number, and end with the chosen products."""
    from producer_sim.experiments.rivals.vowpal import PERSONAL, VowpalRanker

    rng = np.random.default_rng(seed)
    world = shop_of(load_scenario("personal"), StudyOptions(length=options.length / 20))(rng)
    simulation = Simulation(world, BanditConfig(), rng, delay=DELAY, draw_every=20)
    simulation.run()
    bandit, contexts = simulation.bandit, world.contexts or []
    usual, vowpal = bandit.draw("0", 0.0), VowpalRanker(world, rng, PERSONAL)

    def timed(decide: Callable[[int, Ints], object], count: int, calls: int) -> float:
        requests = cycle(
            [(kind, rng.permutation(1000)[:count]) for kind in rng.permutation(len(contexts))]
        )
        return milliseconds(lambda: decide(*next(requests)), options.scaled(calls))

    def plan(kind: int, candidates: Ints) -> object:
        return bandit.personal_draw(usual, "0", bandit.vocabulary.read(contexts[kind]), candidates)

    def decide(kind: int, candidates: Ints) -> object:
        return vowpal.decide(kind, candidates, sum(world.shelf.room))

    for count in _CANDIDATES:
        yield timed(plan, count, 2400), timed(decide, count, 24_000 // count)
