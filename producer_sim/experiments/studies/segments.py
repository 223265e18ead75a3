"""Twenty segments of very uneven size: learn together, apart, or borrow."""

from dataclasses import replace
from functools import partial

import numpy as np

from consumer.model.config import BanditConfig
from producer_sim.experiments.contest import by_seller, compete, share_panel, worker
from producer_sim.experiments.report import Report, ResultTable, Statistic, StudyOptions
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World, retail_world

BORROW = "borrow (default)"

_SEGMENTS = 20
_OWN_TASTE = {"same tastes": 0.0, "related tastes": 0.3, "unrelated tastes": 1.0}


def segments(options: StudyOptions) -> Report:
    """Borrowing between segments, against pooling them and keeping them apart."""
    scenarios = {
        name: partial(segmented, own_taste=own_taste, horizon=options.scaled(100_000))
        for name, own_taste in _OWN_TASTE.items()
    }
    sellers = {
        "pooled": worker(BanditConfig(min_epochs=0, pooling="pooled"), delay=1000),
        "separate": worker(BanditConfig(min_epochs=0, pooling="separate"), delay=1000),
        BORROW: worker(BanditConfig(min_epochs=0), delay=1000),
    }
    results = compete(scenarios, sellers, options)
    rows = by_seller(results, Trace.share)
    margins = {}
    for name, runs in results.items():
        rival = max(("pooled", "separate"), key=lambda seller: rows[seller][name].mean)
        pairs = zip(runs[BORROW], runs[rival], strict=True)
        margins[name] = Statistic.over(ours.share() / theirs.share() - 1 for ours, theirs in pairs)
    return Report(
        [
            ResultTable("Share of the known-valuation profit", dict.fromkeys(results, ".1%"), rows),
            ResultTable(
                "Against the better rival", dict.fromkeys(results, "+.2%"), {BORROW: margins}
            ),
        ],
        [share_panel(name, runs, y_from=0.5) for name, runs in results.items()],
    )


def segmented(rng: np.random.Generator, own_taste: float, horizon: int) -> World:
    """`own_taste` is the share of the variance of log valuations that is a segment's own."""
    world = retail_world(rng, 200, horizon)
    common, own = rng.normal(size=200), rng.normal(size=(_SEGMENTS, 200))
    valuation = 0.02 * np.exp(np.sqrt(1 - own_taste) * common + np.sqrt(own_taste) * own)
    sizes = np.arange(1, _SEGMENTS + 1) ** -1.5
    return replace(world, valuation=valuation, segment_shares=tuple(sizes / sizes.sum()))
