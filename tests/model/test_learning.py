from collections import Counter

import numpy as np
import pytest

from consumer.model.config import BanditConfig
from consumer.model.launches.criterion import lemma_epochs, sequential_goal
from producer_sim.experiments.simulation import Simulation
from producer_sim.experiments.studies.stopping import learn_until_stopped
from producer_sim.shop.world import World, launch_times
from tests.model.builders import assert_legal, bandit_of, ints, listed, shelf_of, tell

ESTABLISHED = [10, 9, 8, 7]


def with_cheap_launches(count, capacity=(2, 2), only=None, **config):
    """Four established products that fill the page, and launches that would never earn a place."""
    shelf = shelf_of(ESTABLISHED + [0.01] * count, capacity, only)
    return bandit_of(shelf, [0.5] * 4, new=range(4, 4 + count), **config)


def next_offer(bandit, open_showings=0.0):
    draw = bandit.draw("default", 0.0)
    learners, allowance = bandit.learners(draw, np.full(draw.shelf.size, open_showings))
    tiers = draw.with_learners(learners)
    assert_legal(tiers, draw.shelf)
    return listed(tiers), dict(zip(learners.tolist(), allowance.tolist(), strict=True))


def test_a_learner_takes_the_last_tiers_least_valuable_slot():
    assert next_offer(with_cheap_launches(1))[0] == [[0, 1], [2, 4]]


def test_a_learner_displaces_nothing_where_there_is_room():
    assert next_offer(with_cheap_launches(1, (None, None)))[0] == [[0, 1], [2, 3, 4]]


def test_a_learner_barred_from_the_last_tier_joins_the_deepest_it_may():
    tiers, _ = next_offer(with_cheap_launches(1, (2, 2, 2), only={4: [0, 1]}))
    assert tiers[1][-1] == 4


def test_a_learner_leaves_once_it_has_its_epochs():
    bandit = with_cheap_launches(1)
    tell(bandit, {4: (9, 99)})
    assert bandit.unfinished((ints(0, 4),)).tolist() == [4]
    assert 4 in next_offer(bandit)[1]
    tell(bandit, {4: (9, 100)})
    assert next_offer(bandit) == ([[0, 1], [2, 3]], {})
    assert [column[4] for column in bandit.progress()] == [100, 100, False]


def test_epochs_from_all_segments_count_toward_the_goal():
    bandit = with_cheap_launches(1)
    tell(bandit, {4: (0, 60)}, "mobile")
    tell(bandit, {4: (0, 40)}, "desktop")
    assert not next_offer(bandit)[1]


def test_a_withdrawn_launch_is_not_forced():
    assert not next_offer(with_cheap_launches(1, only={4: []}))[1]


def test_a_new_product_that_earns_its_place_is_not_forced_as_well():
    bandit = bandit_of(shelf_of([1, 1000], (1, 1)), [0.5], new=[1])
    assert next_offer(bandit) == ([[1], [0]], {})


def test_open_offers_use_up_the_allowance():
    bandit = with_cheap_launches(1)
    allowance = next_offer(bandit)[1][4]
    assert 100 <= allowance <= 200
    assert next_offer(bandit, allowance - 1)[1]
    assert not next_offer(bandit, allowance)[1]


@pytest.mark.parametrize(
    ("capacity", "slots", "forced"),
    [((4, 8), None, 2), ((4, 8), 5, 5), ((2, 2), 5, 2), ((None, None), None, 100)],
)
def test_learning_takes_a_bounded_number_of_slots(capacity, slots, forced):
    bandit = with_cheap_launches(150, capacity, learning_slots=slots)
    assert len(next_offer(bandit)[1]) == forced


@pytest.mark.parametrize("slots", [1, 2])
def test_waiting_products_take_turns_also_across_tiers(slots):
    only = {product: [0] for product in range(4, 10)}
    bandit = with_cheap_launches(18, only=only, learning_slots=slots)
    turns = Counter(product for _ in range(36) for product in next_offer(bandit)[1])
    assert set(turns) == set(range(4, 22))
    assert min(turns.values()) >= 2


def test_with_20000_offers_open_every_launch_ends_with_100_to_200_epochs():
    shelf = shelf_of(ESTABLISHED + [0.01] * 6, (2, 4))
    world = World(shelf, np.full((1, 10), 0.1), launch_times(10), 90_000, known=np.arange(4))
    simulation = Simulation(
        world, BanditConfig(), np.random.default_rng(0), delay=20_000, draw_every=500
    )
    simulation.run()
    epochs = simulation.bandit.progress()[0][4:]
    assert 100 <= epochs.min() <= epochs.max() <= 200


def test_the_lemma_sets_the_goal():
    assert lemma_epochs(0.05, 0.05) == 78_269
    bandit = with_cheap_launches(1, criterion="lemma", epsilon=0.05)
    assert bandit.progress()[1][4] == 78_269


@pytest.mark.parametrize(("valuation", "products"), [(0.01, 500), (0.1, 500), (0.6, 100)])
def test_the_sequential_rule_keeps_its_coverage_when_asked_after_every_epoch(valuation, products):
    purchases, epochs = learn_until_stopped(valuation, products, np.random.default_rng(0))
    assert np.mean(np.abs(purchases / epochs - valuation) <= 0.05) >= 0.95


def test_the_sequential_rule_needs_30_times_fewer_epochs_than_the_lemma():
    _, epochs = learn_until_stopped(0.1, 300, np.random.default_rng(0))
    assert 30 * epochs.max() <= lemma_epochs(0.05, 0.05)


def test_early_luck_cannot_order_a_flood_of_showings():
    assert sequential_goal(np.array([9.0]), np.array([3.0]), 0.05, 0.05)[0] < 100


def test_the_sequential_rule_keeps_a_popular_product_longer():
    bandit = with_cheap_launches(2, criterion="sequential", epsilon=0.05)
    tell(bandit, {4: (10, 1000), 5: (500, 1000)})
    assert bandit.progress()[2][4:].tolist() == [False, True]
