"""The paper's three experiments."""

from functools import partial

import numpy as np

from consumer.model.algorithm1 import Algorithm1
from consumer.model.config import BanditConfig
from consumer.model.shelf import Shelf
from producer_sim.experiments.contest import Runs, Seller, by_seller, compete, regret_panel, worker
from producer_sim.experiments.report import Report, ResultTable, Statistic, StudyOptions
from producer_sim.experiments.serial_sellers import (
    ExploreThenExploit,
    Floor,
    Incumbent,
    RandomTier,
    run_serially,
)
from producer_sim.shop.world import World, launch_times, open_shelf

DEFAULT = "Thompson (default)"
FLOOR = "floor: valuations known"
ALGORITHM_1 = "Algorithm 1"

_PUBLISHED_1 = {0.1: 129.87, 0.2: 243.38, 0.3: 348.31, 0.5: 620.14}
_PUBLISHED_2 = {ALGORITHM_1: 14.39, "explore then exploit, gamma 10": 247.78}
_PUBLISHED_3 = {ALGORITHM_1: 102.21, "random tier": 178.00}


def robustness(options: StudyOptions) -> Report:
    """Experiment 1: twenty cheap products are launched one by one, at four scales of valuation."""
    names = {top: f"v up to {top}" for top in _PUBLISHED_1}
    scenarios = {name: partial(launches, top=top, options=options) for top, name in names.items()}
    sellers: dict[str, Seller] = {
        ALGORITHM_1: lambda world, rng: run_serially(world, Algorithm1(100), rng),
        "UCB, constant 1": worker(BanditConfig(policy="ucb", ucb_constant=1.0)),
        **_ours(min_epochs=100),
    }
    results = compete(scenarios, sellers, options)
    rows = {
        "as published": {names[top]: Statistic(regret) for top, regret in _PUBLISHED_1.items()},
        **by_seller(results, lambda trace: trace.regret),
    }
    ratios = {
        name: Statistic(rows[DEFAULT][name].mean / rows[FLOOR][name].mean) for name in results
    }
    return Report(
        [
            ResultTable("Experiment 1: regret", dict.fromkeys(results, ".1f"), rows),
            ResultTable(
                "Regret over the floor's", dict.fromkeys(results, ".2f"), {DEFAULT: ratios}
            ),
        ],
        [regret_panel(name, runs) for name, runs in results.items()],
    )


def explore_then_exploit(options: StudyOptions) -> Report:
    """Experiment 2: twelve products, against a seller who explores and exploits by turns."""

    def benchmark(gamma: float) -> Seller:
        return lambda world, rng: run_serially(world, ExploreThenExploit(world, 100, gamma), rng)

    sellers: dict[str, Seller] = {
        "explore then exploit, gamma 10": benchmark(10.0),
        "explore then exploit, gamma 1": benchmark(1.0),
        ALGORITHM_1: lambda world, rng: run_serially(world, Algorithm1(100), rng),
        "UCB, constant 1": worker(BanditConfig(policy="ucb", ucb_constant=1.0)),
        **_ours(min_epochs=100),
    }
    runs = compete({"": partial(twelve_products, options=options)}, sellers, options)[""]
    return _beside_published("Experiment 2", runs, _PUBLISHED_2)


def random_tier(options: StudyOptions) -> Report:
    """Experiment 3: fifteen new products are learned in the second tier, or in either."""
    sellers: dict[str, Seller] = {
        "random tier": lambda world, rng: run_serially(world, RandomTier(world, 300, rng), rng),
        ALGORITHM_1: lambda world, rng: run_serially(world, Incumbent(world, 300), rng),
        **_ours(min_epochs=300),
    }
    runs = compete({"": partial(newcomers, options=options)}, sellers, options)[""]
    return _beside_published("Experiment 3", runs, _PUBLISHED_3)


def launches(rng: np.random.Generator, top: float, options: StudyOptions) -> World:
    profit = np.append(rng.uniform(0, 1, 80), rng.uniform(0, 0.2, 20))
    launch = launch_times(100, launched=20, every=options.scaled(800))
    return World(open_shelf(profit), rng.uniform(0, top, (1, 100)), launch, options.scaled(20_000))


def twelve_products(rng: np.random.Generator, options: StudyOptions) -> World:
    profit = np.append(rng.uniform(0, 1, 8), rng.uniform(0, 0.2, 4))
    valuation = rng.uniform(0, 0.1, (1, 12))
    return World(open_shelf(profit), valuation, launch_times(12), options.scaled(10_000))


def newcomers(rng: np.random.Generator, options: StudyOptions) -> World:
    groups = (20, 30, 15)
    profit = rng.uniform(np.repeat((0.5, 0, 0), groups), np.repeat((1, 0.6, 0.55), groups))
    valuation = rng.uniform(0, np.repeat((0.1, 0.2, 0.3), groups))
    eligible = np.repeat((0, 1, 1), groups) == np.arange(2)[:, None]
    shelf = Shelf(profit, eligible, (None, None))
    return World(shelf, valuation[None], launch_times(65), options.scaled(10_000), np.arange(50))


def _ours(min_epochs: int) -> dict[str, Seller]:
    return {
        DEFAULT: worker(BanditConfig(min_epochs=min_epochs)),
        FLOOR: lambda world, rng: run_serially(world, Floor(world, min_epochs), rng),
    }


def _beside_published(title: str, runs: Runs, published: dict[str, float]) -> Report:
    rows = by_seller({"measured": runs}, lambda trace: trace.regret)
    for seller, regret in published.items():
        rows[seller]["published"] = Statistic(regret)
    table = ResultTable(f"{title}: regret", {"measured": ".1f", "published": ".1f"}, rows)
    return Report([table], [regret_panel(title, runs)])
