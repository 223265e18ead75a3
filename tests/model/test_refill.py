from dataclasses import replace

import numpy as np
import pytest

from consumer.model.optimiser.solve import optimise
from producer_sim.shop.world import retail_world
from tests.model.builders import assert_legal, bandit_of, ints, listed, shelf_of


def without(excluded, profit, capacity, only=None):
    bandit = bandit_of(shelf_of(profit, capacity, only), [0.1] * len(profit))
    draw = bandit.draw("default", 0.0)
    return listed(draw.without(draw.tiers, ints(*excluded)))


def test_excluding_what_is_not_shown_returns_the_same_tiers():
    bandit = bandit_of(shelf_of([10, 9, 8], (1, 1)), [0.1] * 3)
    draw = bandit.draw("default", 0.0)
    assert draw.without(draw.tiers, ints(2)) is draw.tiers


def test_a_freed_slot_goes_to_the_best_runner_up_who_may_stand_there():
    assert without([1], [10, 9, 8, 7], (1, 1)) == [[0], [2]]
    assert without([1, 2], [10, 9, 8, 7], (1, 1)) == [[0], [3]]
    assert without([1], [10, 9, 2, 1], (1, 1), only={2: [0]}) == [[0], [3]]


def test_a_slot_stays_empty_rather_than_lose_profit():
    assert without([1], [10, 9, 0.01], (2,)) == [[0]]


def test_an_emptied_first_tier_is_filled_from_the_second():
    assert without([0], [10, 9], (1, 1)) == [[1], []]


def test_excluding_everything_leaves_empty_tiers():
    assert without([0, 1, 2], [10, 9, 8], (1, 1)) == [[], []]


@pytest.mark.parametrize("size", [200, 5000])
def test_refills_earn_nearly_as_much_as_solving_again(size):
    rng = np.random.default_rng(size)
    world = retail_world(rng, size, 0)
    bandit = bandit_of(world.shelf, world.valuation[0])
    draw, shares = bandit.draw("default", 0.0), []
    for _ in range(30):
        excluded = rng.choice(np.concatenate(draw.tiers), 3)
        eligible = world.shelf.eligible & ~np.isin(np.arange(size), excluded)
        shelf = replace(world.shelf, eligible=eligible)
        tiers = draw.without(draw.tiers, excluded)
        assert_legal(tiers, shelf)
        best = optimise(shelf, world.valuation[0])
        shares.append(world.profit_of(tiers, 0) / world.profit_of(best, 0))
    assert np.mean(shares) > 0.99


def test_excluding_every_contender_refills_from_the_whole_catalogue():
    world = retail_world(np.random.default_rng(0), 5000, 0)
    bandit = bandit_of(world.shelf, world.valuation[0])
    draw = bandit.draw("default", 0.0)
    tiers = draw.without(draw.tiers, draw.shortlist.products)
    assert [len(tier) for tier in tiers] == [4, 8]
    assert not np.isin(np.concatenate(tiers), draw.shortlist.products).any()
