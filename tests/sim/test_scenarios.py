"""Scenario files, and the customers that they describe."""

import argparse
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import msgspec
import pytest

from consumer.errors import InputError
from consumer.model.outcomes import bought, declined
from consumer.settings.fields import Settings
from consumer.settings.loading import load
from producer_sim.bench.targets import verdicts
from producer_sim.shop.scenario import (
    CatalogueSpec,
    CustomerSpec,
    Scenario,
    built_in_names,
    load_scenario,
)
from producer_sim.stack.local import Stack
from producer_sim.traffic.market import Market
from producer_sim.traffic.scoreboard import Scoreboard
from schemas.events import Offer

PAGE = (Path(__file__).parents[2] / "docs/simulator.md").read_text()


@pytest.mark.parametrize("name", built_in_names())
def test_built_in_scenario_is_documented_and_suits_the_worker(name, tmp_path):
    scenario = load_scenario(name)
    config = Stack(None, None, tmp_path).write_config(scenario.worker)
    settings = load(argparse.Namespace(config=config), {})
    assert all(settings.placement(p).capacity for p in scenario.customers.placements)
    assert {p for tier in settings.holdout_tiers for p in tier} <= set(Market(scenario).ids)
    assert f"| `{name}` |" in PAGE


def test_documented_defaults_are_the_defaults(tmp_path):
    path = tmp_path / "defaults.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1], encoding="utf-16")
    assert msgspec.structs.replace(load_scenario(str(path)), worker={}) == Scenario()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[customers]\nsilnet = 0.5", "did you mean 'silent'"),
        ("[customers]\nsilent = 2", "customers.silent"),
        ("rate = 0", "rate"),
        ("[catalogue]\nprofit = [2, 1]", "lowest, highest"),
        ("rate = ", "line 1"),
    ],
)
def test_mistake_in_a_scenario_is_named(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(str(path))


def test_misspelt_scenario_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'drift'"):
        load_scenario("drfit")


def test_same_seed_brings_the_same_customers():
    def first(seed):
        return list(islice(Market(Scenario(seed=seed)).customers(), 50))

    assert first(1) == first(1) != first(2)


def alike(**customers):
    """Two products, each with a valuation and a profit of 1."""
    catalogue = CatalogueSpec(2, profit=(1, 1), valuation_median=1, valuation_sigma=0)
    return Market(Scenario(catalogue=catalogue, customers=CustomerSpec(**customers)))


def test_customers_follow_the_sequential_logit_model():
    market = alike(go_on=0.5)
    outcomes = Counter(
        market.odds((("p001",), ("p002",)), customer).response(customer).outcome
        for customer in islice(market.customers(), 20_000)
    )
    shares = {bought(0): 1 / 2, declined(1): 1 / 4, bought(1): 1 / 8, declined(2): 1 / 8}
    assert {k: n / 20_000 for k, n in outcomes.items()} == pytest.approx(shares, abs=0.01)


def test_regret_is_the_optimum_less_what_the_offer_was_worth():
    market = alike()
    board, customer = Scoreboard(market, Settings(capacity=(2, 2))), next(market.customers())
    offer = Offer("a", "c", "default", "default", (("p001", "p002", "alien"), ()), (), "policy", "")
    odds = market.odds(offer.tiers, customer)
    board.score(offer, customer, odds, odds.response(customer), latency=0.02)
    board.mark(1.0)
    assert board.regret == pytest.approx(3 / 4 - 2 / 3)
    assert board.latency_ms(0.99) == pytest.approx(20, rel=0.011)


def test_benchmark_calls_a_miss_a_miss():
    results = {"floor": {"cpu_us": 5}, "arrivals": {"cpu_us": 10}, "mixed": {"cpu_us": 16}}
    assert [(v.measured, v.met) for v in verdicts(results)] == [(2, True), (3.2, False)]
