"""A catalogue far larger than the page, with launches and late outcomes."""

from dataclasses import replace
from functools import partial

import numpy as np

from consumer.model.config import BanditConfig
from producer_sim.experiments.contest import (
    Seller,
    by_seller,
    compete,
    regret_panel,
    share_panel,
    worker,
)
from producer_sim.experiments.report import Report, ResultTable, StudyOptions
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World, launch_times, retail_world

DELAY = 2000

_THOMPSON = BanditConfig(min_epochs=0)
_UCB = BanditConfig(policy="ucb", min_epochs=0)
_SHARE = "Share of the known-valuation profit"


def marketplace(options: StudyOptions) -> Report:
    """The policies among 1,000 products, 200 of them launched on the way."""
    sellers = {
        "UCB, constant 48": worker(_UCB, delay=DELAY),
        "UCB, constant 1": worker(replace(_UCB, ucb_constant=1.0), delay=DELAY),
        "Thompson (default)": worker(_THOMPSON, delay=DELAY),
    }
    results = compete({"profit share": partial(market, options=options)}, sellers, options)
    runs = results["profit share"]
    rows = by_seller(results, Trace.share)
    for seller, row in by_seller({"regret": runs}, lambda trace: trace.regret).items():
        rows[seller] |= row
    return Report(
        [ResultTable("Marketplace", {"profit share": ".1%", "regret": ".0f"}, rows)],
        [regret_panel("Regret", runs), share_panel("Profit", runs)],
    )


def draws(options: StudyOptions) -> Report:
    """What it costs to draw less often, in a small catalogue and a large one."""
    scenarios = {
        f"{size:,} products": partial(market, options=options, size=size)
        for size in (1000, 100_000)
    }
    sellers = {
        f"{offers:,} offers a draw": worker(_THOMPSON, delay=DELAY, draw_every=offers)
        for offers in (100, 1000, 5000)
    }
    results = compete(scenarios, sellers, options)
    return Report(
        [ResultTable(_SHARE, dict.fromkeys(results, ".1%"), by_seller(results, Trace.share))],
        [share_panel(name, runs) for name, runs in results.items()],
    )


def scale(options: StudyOptions) -> Report:
    """The same policies where hardly anyone buys, and where nearly everyone does."""
    scenarios = {
        f"median v {median}": partial(
            retail_world, size=200, horizon=options.scaled(horizon), median=median
        )
        for median, horizon in ((0.001, 2_000_000), (0.02, 100_000), (2.0, 100_000))
    }

    def seller(config: BanditConfig) -> Seller:
        return lambda world, rng: worker(
            config, delay=world.horizon // 100, draw_every=max(50, world.horizon // 2000)
        )(world, rng)

    sellers = {"UCB, constant 48": seller(_UCB), "Thompson (default)": seller(_THOMPSON)}
    results = compete(scenarios, sellers, options)
    return Report(
        [ResultTable(_SHARE, dict.fromkeys(results, ".1%"), by_seller(results, Trace.share))],
        [share_panel(name, runs) for name, runs in results.items()],
    )


def market(rng: np.random.Generator, options: StudyOptions, size: int = 1000) -> World:
    launch = launch_times(size, launched=200, every=options.scaled(1000))
    return replace(retail_world(rng, size, options.scaled(200_000)), launch=launch)
