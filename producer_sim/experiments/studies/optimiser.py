"""The optimiser against brute force on small cases, and its speed on large ones."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.choice import Tiers
from consumer.model.optimiser.solve import optimise, threshold_tiers
from producer_sim.experiments.brute_force import (
    SmallProblem,
    crowded_case,
    random_case,
    weighted_case,
)
from producer_sim.experiments.report import (
    Line,
    Panel,
    Report,
    ResultTable,
    Statistic,
    StudyOptions,
)
from producer_sim.experiments.stopwatch import milliseconds
from producer_sim.shop.world import open_shelf, retail_world

SEARCHES: dict[str, Callable[[SmallProblem], Tiers]] = {
    "full": lambda case: optimise(case.shelf, case.valuation, case.go_on, case.slots),
    "thresholds": lambda case: threshold_tiers(case.shelf, case.valuation, case.go_on),
}

Maker = Callable[[np.random.Generator], SmallProblem]
FAMILIES: dict[str, Maker] = {
    f"{tiers} tiers, {sets}{', capacities' * limited}": partial(
        random_case, size=size, tier_count=tiers, overlap=sets == "overlapping", limited=limited
    )
    for (tiers, size), sets, limited in product(
        ((2, 10), (3, 8)), ("disjoint", "overlapping"), (False, True)
    )
} | {"2 tiers of 2, 26 products": crowded_case}
FAMILIES |= {
    f"{tiers}, {shape} slot weights": partial(
        weighted_case, size=size, tier_count=count, falling=shape == "falling"
    )
    for (tiers, count, size), shape in product(
        (("1 tier", 1, 8), ("2 tiers", 2, 7), ("3 tiers", 3, 6)), ("falling", "random")
    )
}

_SIZES = (100, 1000, 10_000, 100_000)
_CAPACITIES = {"no capacities": (None, None), "capacities 4, 8": (4, 8)}


def optimiser(options: StudyOptions) -> Report:
    """The optimiser's loss against brute force, and its time from 100 to 100,000 products."""
    lost: dict[str, list[Floats]] = {name: [] for name in FAMILIES}
    times = {name: np.zeros((options.seeds, len(_SIZES))) for name in _CAPACITIES}
    for (number, name), seed in options.each_seed(enumerate((*FAMILIES, *_CAPACITIES))):
        rng = np.random.default_rng([seed, number])
        if name in FAMILIES:
            lost[name] += [losses(FAMILIES[name](rng)) for _ in range(options.scaled(100))]
        else:
            times[name][seed] = [_time(size, _CAPACITIES[name], rng, options) for size in _SIZES]

    loss_rows = {
        name: {
            f"{search}: {word}": Statistic(float(summary(column)))
            for search, column in zip(SEARCHES, np.transpose(cases), strict=True)
            for word, summary in (("mean", np.mean), ("worst", np.max))
        }
        for name, cases in lost.items()
    }
    time_rows = {
        f"{size:,} products": {name: Statistic.over(t[:, column]) for name, t in times.items()}
        for column, size in enumerate(_SIZES)
    }
    first = next(iter(FAMILIES))
    title = f"Profit lost against brute force, in {len(lost[first]):,} cases a row"
    lines = {name: Line(_SIZES, samples) for name, samples in times.items()}
    return Report(
        [
            ResultTable(title, dict.fromkeys(loss_rows[first], ".4%"), loss_rows),
            ResultTable(
                "CPU milliseconds for the full search", dict.fromkeys(times, ".1f"), time_rows
            ),
        ],
        [Panel("The full search", "products", "CPU milliseconds", lines, log_x=True, log_y=True)],
    )


def losses(case: SmallProblem) -> Floats:
    """The share of the optimum that each of `SEARCHES` misses."""
    optimum = case.optimum()
    found = [case.profit_of(search(case)) for search in SEARCHES.values()]
    return np.maximum(1 - np.array(found) / optimum, 0.0) if optimum else np.zeros(len(found))


def _time(
    size: int, capacity: tuple[int | None, ...], rng: np.random.Generator, options: StudyOptions
) -> float:
    """A new shelf for every call, so that sorting the catalogue is included."""
    world = retail_world(rng, size, 0)
    return milliseconds(
        lambda: optimise(open_shelf(world.shelf.profit, capacity), world.valuation[0]),
        options.scaled(10),
    )
