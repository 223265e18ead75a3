"""Run several sellers in the same worlds, and summarise how they did."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from consumer.model.config import BanditConfig
from producer_sim.experiments.report import Line, Panel, Statistic, StudyOptions
from producer_sim.experiments.simulation import Simulation
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World

WorldFactory = Callable[[np.random.Generator], World]
Seller = Callable[[World, np.random.Generator], Trace]
Runs = dict[str, list[Trace]]
"""Each seller's traces, one per seed."""


def worker(config: BanditConfig, **options: Any) -> Seller:
    """A seller who runs the worker's `Bandit`. The options are those of `Simulation`."""
    return lambda world, rng: Simulation(world, config, rng, **options).run()


def compete(
    scenarios: Mapping[str, WorldFactory], sellers: Mapping[str, Seller], options: StudyOptions
) -> dict[str, Runs]:
    """Each scenario's runs. For one seed, all sellers meet the same products and valuations."""
    results: dict[str, Runs] = {name: {seller: [] for seller in sellers} for name in scenarios}
    for name, seed in options.each_seed(scenarios):
        world = scenarios[name](np.random.default_rng([seed, 0]))
        for seller, sell in sellers.items():
            results[name][seller].append(sell(world, np.random.default_rng([seed, 1])))
    return results


def by_seller(
    results: Mapping[str, Runs], measure: Callable[[Trace], float]
) -> dict[str, dict[str, Statistic]]:
    """ResultTable rows: one per seller, with a column per scenario."""
    rows: dict[str, dict[str, Statistic]] = {}
    for scenario, runs in results.items():
        for seller, traces in runs.items():
            rows.setdefault(seller, {})[scenario] = Statistic.over(map(measure, traces))
    return rows


def regret_panel(title: str, runs: Runs) -> Panel:
    lines = {
        seller: Line(traces[0].times, np.array([trace.regret_curve() for trace in traces]))
        for seller, traces in runs.items()
    }
    return Panel(title, "customers", "cumulative regret", lines)


def share_panel(title: str, runs: Runs, y_from: float | None = None) -> Panel:
    lines = {
        seller: Line(traces[0].times, np.array([trace.share_curve() for trace in traces]))
        for seller, traces in runs.items()
    }
    y_label = "share of known-valuation profit"
    return Panel(title, "customers", y_label, lines, percent=True, y_from=y_from)
