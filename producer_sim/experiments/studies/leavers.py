"""Customers who leave early: only three in ten of those who decline tier 1 look at tier 2."""

from dataclasses import replace
from functools import partial

import numpy as np

from consumer.model.config import BanditConfig
from producer_sim.experiments.contest import by_seller, compete, share_panel, worker
from producer_sim.experiments.report import Report, ResultTable, Statistic, StudyOptions
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World, open_shelf, retail_world

LEARNED = "learned (default)"
ASSUMED = "assumed 100%"

_GO_ON = 0.3


def leavers(options: StudyOptions) -> Report:
    """Learning the share who go on, against assuming that everyone does."""
    horizon = options.scaled(100_000)
    scenarios = {
        "capacities 4, 8": partial(impatient, capacity=(4, 8), horizon=horizon),
        "no capacities": partial(impatient, capacity=(None, None), horizon=horizon),
    }
    sellers = {
        ASSUMED: worker(BanditConfig(min_epochs=0, go_on=1.0), delay=1000),
        LEARNED: worker(BanditConfig(min_epochs=0), delay=1000),
        f"given as {_GO_ON:.0%}": worker(BanditConfig(min_epochs=0, go_on=_GO_ON), delay=1000),
    }
    results = compete(scenarios, sellers, options)
    gains = {
        name: Statistic.over(
            learned.share() / assumed.share() - 1
            for learned, assumed in zip(runs[LEARNED], runs[ASSUMED], strict=True)
        )
        for name, runs in results.items()
    }
    shares = by_seller(results, Trace.share)
    return Report(
        [
            ResultTable(
                "Share of the known-valuation profit", dict.fromkeys(results, ".1%"), shares
            ),
            ResultTable(
                "Gain over assuming 100%", dict.fromkeys(results, "+.1%"), {LEARNED: gains}
            ),
        ],
        [share_panel(name, runs, y_from=0.8) for name, runs in results.items()],
    )


def impatient(rng: np.random.Generator, capacity: tuple[int | None, ...], horizon: int) -> World:
    world = retail_world(rng, 200, horizon)
    return replace(world, shelf=open_shelf(world.shelf.profit, capacity), go_on=_GO_ON)
