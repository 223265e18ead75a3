"""Tastes that change: every valuation moves to another product in the middle of the run."""

from dataclasses import replace
from functools import partial

import numpy as np

from consumer.model.config import BanditConfig
from producer_sim.experiments.contest import compete, share_panel, worker
from producer_sim.experiments.report import Report, ResultTable, Statistic, StudyOptions
from producer_sim.experiments.simulation import CUSTOMERS_PER_SECOND
from producer_sim.shop.world import World, retail_world

_HALF_LIVES = (5000, 20_000)


def drift(options: StudyOptions) -> Report:
    """Recovery from a reshuffle of the valuations, with and without forgetting."""
    change, horizon, span = options.scaled(100_000), options.scaled(200_000), options.scaled(5000)
    half_lives = {f"half-life {h:,}": h for h in map(options.scaled, _HALF_LIVES)}
    sellers = {"no forgetting (default)": worker(BanditConfig(min_epochs=0), delay=1000)} | {
        name: worker(
            BanditConfig(min_epochs=0, half_life=half_life / CUSTOMERS_PER_SECOND), delay=1000
        )
        for name, half_life in half_lives.items()
    }
    scenario = partial(reshuffled, change=change, horizon=horizon)
    runs = compete({"": scenario}, sellers, options)[""]

    spans = {"before": (change - span, change)}
    for half_life in half_lives.values():
        spans[f"{3 * half_life:,} after"] = change + 3 * half_life - span, change + 3 * half_life
    spans["all after"] = change, horizon
    rows = {
        seller: {
            name: Statistic.over(t.share(*span) for t in traces) for name, span in spans.items()
        }
        for seller, traces in runs.items()
    }
    title = "Share of the known-valuation profit, by customers since the reshuffle"
    panel = replace(share_panel("A reshuffle of tastes", runs), marks={"95%": 0.95})
    return Report([ResultTable(title, dict.fromkeys(spans, ".1%"), rows)], [panel])


def reshuffled(rng: np.random.Generator, change: int, horizon: int) -> World:
    world = retail_world(rng, 200, horizon)
    return replace(world, change=(change, rng.permutation(world.valuation, axis=1)))
