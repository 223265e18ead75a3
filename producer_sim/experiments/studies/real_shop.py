"""A shop where few visitors buy, the first slots get the attention, and products come and go."""

from functools import partial

import numpy as np
from msgspec.structs import replace

from consumer.model.config import BanditConfig
from producer_sim.experiments.contest import (
    Runs,
    Seller,
    WorldFactory,
    compete,
    share_panel,
    worker,
)
from producer_sim.experiments.report import Report, ResultTable, Statistic, StudyOptions
from producer_sim.experiments.rivals.loop import run_ranker
from producer_sim.shop.generate import generate_world
from producer_sim.shop.scenario import ClickSpec, FeatureSpec, Scenario, load_scenario
from producer_sim.shop.world import World

DELAY = 2000
DEFAULT = "Tierflow (default)"

_CUSTOMERS = 400_000
_EQUAL_SLOTS = BanditConfig(slot_weights=((1.0,),))
_SHARE = "Share of the known-valuation profit"


def tierflow(config: BanditConfig | None = None, **inputs: bool) -> Seller:
    return worker(config or BanditConfig(), delay=DELAY, **inputs)


def real_shop(options: StudyOptions) -> Report:
    """A shop where few buy, and what features, clicks and slot weights each add."""
    sellers = {
        DEFAULT: tierflow(),
        "without slot weights": tierflow(_EQUAL_SLOTS),
        "without clicks": tierflow(clicks=False),
        "without features": tierflow(features=False),
        "without all three": tierflow(_EQUAL_SLOTS, features=False, clicks=False),
    }
    runs = compete({"": shop_of(load_scenario("real-shop"), options)}, sellers, options)[""]
    return Report([share_table(runs)], [share_panel("What each input adds", runs)])


def rivals(options: StudyOptions) -> Report:
    """The same shop with Vowpal Wabbit and MABWiser. Needs the `rivals` extra."""
    from producer_sim.experiments.rivals.mabwiser import MabwiserRanker
    from producer_sim.experiments.rivals.vowpal import Tuning, VowpalRanker

    run = partial(run_ranker, delay=DELAY, rank_every=50)
    sellers: dict[str, Seller] = {
        DEFAULT: tierflow(),
        "Vowpal Wabbit": lambda world, rng: run(world, VowpalRanker(world, rng, Tuning()), rng),
        "MABWiser": lambda world, rng: run(world, MabwiserRanker(world, rng), rng),
    }
    runs = compete({"": shop_of(load_scenario("real-shop"), options)}, sellers, options)[""]
    return Report([share_table(runs)], [share_panel("Tierflow and other libraries", runs)])


def misleading(options: StudyOptions) -> Report:
    """The same shop with slots that rise, useless features, and misleading clicks."""
    cases = misleading_cases(load_scenario("real-shop"))
    rows, panels = {}, []
    for number, (name, (scenario, without)) in enumerate(cases.items()):
        sellers = {"used (default)": tierflow(), "left out": without}
        part = options.part(number, len(cases))
        runs = compete({"": shop_of(scenario, options)}, sellers, part)[""]
        used, left_out = (np.array([trace.share() for trace in runs[one]]) for one in sellers)
        columns = dict(zip((*sellers, "gain"), (used, left_out, used - left_out), strict=True))
        rows[name] = {column: Statistic.over(shares) for column, shares in columns.items()}
        panels.append(share_panel(name, runs))
    return Report([ResultTable(_SHARE, dict.fromkeys(columns, ".1%"), rows)], panels)


def misleading_cases(shop: Scenario) -> dict[str, tuple[Scenario, Seller]]:
    """Variants of a shop, each with a seller who leaves out the input that misleads in it."""
    rising = tuple(tier[::-1] for tier in shop.customers.slot_weights)
    clicks, no_clicks = shop.clicks or ClickSpec(), tierflow(clicks=False)
    return {
        "slot weights that rise": (
            replace(shop, customers=replace(shop.customers, slot_weights=rising)),
            tierflow(_EQUAL_SLOTS),
        ),
        "only useless features": (
            replace(shop, features=FeatureSpec(explained=(0, 0, 0), useless=8)),
            tierflow(features=False),
        ),
        "clicks on bait": (replace(shop, clicks=replace(clicks, bait=0.1)), no_clicks),
        "clicks that favour poor sellers": (
            replace(shop, clicks=replace(clicks, signal=-clicks.signal)),
            no_clicks,
        ),
    }


def shop_of(scenario: Scenario, options: StudyOptions) -> WorldFactory:
    def make(rng: np.random.Generator) -> World:
        world = generate_world(scenario, rng, options.scaled(_CUSTOMERS))
        return world.with_capacity(tuple(scenario.worker["capacity"]))

    return make


def share_table(runs: Runs, title: str = _SHARE) -> ResultTable:
    """Each seller's share over the whole run and its last quarter, and in its worst seed."""
    rows = {
        seller: {
            "whole run": Statistic.over(trace.share() for trace in traces),
            "last quarter": Statistic.over(t.share(len(t.best) * 3 // 4) for t in traces),
            "worst seed": Statistic(min(trace.share() for trace in traces)),
        }
        for seller, traces in runs.items()
    }
    return ResultTable(title, dict.fromkeys(next(iter(rows.values())), ".1%"), rows)
