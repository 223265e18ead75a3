"""Each study's finding, on fewer seeds and fewer draws than the study itself takes."""

from functools import partial

import numpy as np
import pytest

from consumer.model.config import BanditConfig
from producer_sim.experiments.contest import compete, worker
from producer_sim.experiments.report import StudyOptions
from producer_sim.experiments.serial_sellers import Floor, Incumbent, RandomTier, run_serially
from producer_sim.experiments.studies import (
    drift,
    leavers,
    lift,
    marketplace,
    paper,
    personal,
    real_shop,
    segments,
)
from producer_sim.shop.scenario import load_scenario
from producer_sim.shop.world import retail_world

pytestmark = pytest.mark.findings


def race(scenario, **sellers):
    runs = compete({"": scenario}, sellers, StudyOptions(seeds=1))[""]
    return [traces[0] for traces in runs.values()]


def mean_share(scenario, seller, seeds, start):
    traces = compete({"": scenario}, {"": seller}, StudyOptions(seeds=seeds))[""][""]
    return np.mean([trace.share(start) for trace in traces])


def streaming(draw_every, **config):
    return worker(BanditConfig(**{"min_epochs": 0} | config), delay=1000, draw_every=draw_every)


def test_in_experiment_1_the_default_policy_pays_little_beyond_the_criterion():
    ours, floor = race(
        partial(paper.launches, top=0.2, options=StudyOptions()),
        ours=worker(BanditConfig()),
        floor=lambda world, rng: run_serially(world, Floor(world, 100), rng),
    )
    assert ours.regret <= 1.1 * floor.regret


def test_in_experiment_2_the_default_policy_has_a_regret_under_3():
    (ours,) = race(
        partial(paper.twelve_products, options=StudyOptions()), ours=worker(BanditConfig())
    )
    assert 0 < ours.regret < 3


def test_in_experiment_3_the_second_tier_is_a_cheaper_place_to_learn_than_a_random_one():
    second, random = race(
        partial(paper.newcomers, options=StudyOptions(length=0.2)),
        second=lambda world, rng: run_serially(world, Incumbent(world, 300), rng),
        random=lambda world, rng: run_serially(world, RandomTier(world, 300, rng), rng),
    )
    assert second.regret < 0.8 * random.regret


def test_in_the_marketplace_thompson_earns_96_percent_and_the_papers_index_far_less():
    thompson, ucb = race(
        partial(marketplace.market, options=StudyOptions()),
        thompson=worker(BanditConfig(min_epochs=0), delay=marketplace.DELAY, draw_every=400),
        ucb=streaming(500, policy="ucb"),
    )
    assert thompson.share() >= 0.96
    assert ucb.share() < 0.7


@pytest.mark.parametrize(("median", "horizon"), [(0.001, 2_000_000), (2.0, 100_000)])
def test_thompson_works_at_any_scale_of_valuation(median, horizon):
    scenario = partial(retail_world, size=200, horizon=horizon, median=median)
    (ours,) = race(scenario, ours=streaming(horizon // 500))
    assert ours.share() >= 0.96


@pytest.mark.parametrize(("own_taste", "rival"), [(0.0, "pooled"), (1.0, "separate")])
def test_borrowing_segments_earn_within_1_percent_of_the_better_extreme(own_taste, rival):
    ours, theirs = race(
        partial(segments.segmented, own_taste=own_taste, horizon=40_000),
        ours=streaming(50),
        theirs=streaming(50, pooling=rival),
    )
    assert ours.share() >= 0.99 * theirs.share()


def test_forgetting_recovers_from_a_reshuffle_within_three_half_lives():
    # The last 5,000 customers have only 12 draws, so single runs differ by several points.
    scenario = partial(drift.reshuffled, change=100_000, horizon=160_000)
    forgets = mean_share(scenario, streaming(400, half_life=20.0), seeds=10, start=155_000)
    assert forgets >= 0.95 > mean_share(scenario, streaming(400), seeds=1, start=155_000)


def test_learning_who_goes_on_beats_assuming_that_everyone_does():
    learned, assumed = race(
        partial(leavers.impatient, capacity=(None, None), horizon=30_000),
        learned=streaming(300),
        assumed=streaming(300, go_on=1.0),
    )
    assert learned.share() > 1.03 * assumed.share()


@pytest.mark.parametrize("name", lift.TRIALS)
def test_the_lifts_interval_covers_at_its_stated_rate_under_constant_watching(name):
    trial = lift.TRIALS[name]
    found = lift.coverage(trial, 600, np.random.default_rng(0), customers=10_000, looks=20)
    any_time, t_interval, by_offer = found.watched[:, -1]
    assert any_time >= 0.95 > 0.9 > t_interval
    assert found.last_t == pytest.approx(0.95, abs=0.03)
    assert (by_offer < 0.95) == trial.returning


def test_in_a_real_shop_features_clicks_and_slot_weights_earn_far_more_than_ids_alone():
    ours, plain = race(
        real_shop.shop_of(load_scenario("real-shop"), StudyOptions(length=0.25)),
        ours=real_shop.tierflow(),
        plain=real_shop.tierflow(BanditConfig(slot_weights=((1,),)), features=False, clicks=False),
    )
    assert ours.share() > plain.share() + 0.15


def test_context_earns_far_more_where_it_matters():
    shop = real_shop.shop_of(load_scenario("personal"), StudyOptions(length=0.1))
    ours, blind = (mean_share(shop, personal.told(use), 2, 20_000) for use in ("context", "none"))
    assert ours > blind + 0.15
