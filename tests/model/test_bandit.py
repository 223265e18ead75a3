import weakref
from dataclasses import replace

import numpy as np
import pytest

from consumer.model.optimiser.solve import optimise
from producer_sim.experiments.brute_force import random_case
from producer_sim.shop.world import retail_world
from tests.model.builders import assert_legal, bandit_of, ints, listed, shelf_of, tell


def shown(draw):
    return np.concatenate(draw.tiers).tolist()


def restock(bandit, shelf):
    bandit.set_shelf(shelf, np.zeros(shelf.size, dtype=bool))


@pytest.mark.parametrize("policy", ["thompson", "ucb"])
def test_an_empty_catalogue_gives_empty_tiers(policy):
    bandit = bandit_of(shelf_of([], (4, 8)), policy=policy)
    for _ in range(2):
        draw = bandit.draw("default", 0.0)
        assert listed(draw.tiers) == [[], []]
    assert draw.expected_profit(draw.tiers) == 0


@pytest.mark.parametrize("policy", ["thompson", "ucb"])
def test_with_ample_evidence_both_policies_offer_example_1(policy):
    bandit = bandit_of(shelf_of([10, 1]), [0.1, 1], policy=policy)
    draw = bandit.draw("default", 0.0)
    assert listed(draw.tiers) == [[0], [1]]
    assert draw.expected_profit(draw.tiers) == pytest.approx(1.3636, abs=1e-4)


def test_with_ample_evidence_quick_draws_are_as_good_as_brute_force():
    rng = np.random.default_rng(0)
    for number in range(60):
        case = random_case(rng, 7, 2 + number % 2, overlap=True, limited=True)
        case = replace(case, go_on=[1.0] * 3)
        bandit, optimum = bandit_of(case.shelf, case.valuation), case.optimum()
        for _ in range(3):
            assert case.profit_of(bandit.draw("default", 0.0).tiers) >= 0.999 * optimum


def test_without_evidence_successive_draws_try_different_products():
    bandit = bandit_of(shelf_of([1] * 50, (2, 2)))
    assert len({product for _ in range(20) for product in shown(bandit.draw("default", 0))}) > 25


@pytest.mark.parametrize("usual", [0.001, 2.0])
def test_an_unseen_product_is_expected_to_be_like_the_others(usual):
    valuation = np.random.default_rng(0).gamma(4, usual / 4, 100)
    draw = bandit_of(shelf_of([1] * 101), valuation).draw("default", 0.0)
    assert draw.mean(ints(100))[0] == pytest.approx(usual, rel=0.2)


def test_observing_the_same_counts_again_changes_nothing():
    bandit = bandit_of(shelf_of([1, 1]), new=[0])
    beliefs = []
    for _ in range(2):
        tell(bandit, {0: (5, 50)})
        beliefs.append(bandit.draw("default", 0.0).mean(ints(0, 1)).tolist())
    assert beliefs[0] == beliefs[1]
    assert bandit.progress()[0].tolist() == [50, 0]


@pytest.mark.parametrize("size", [30, 1000, 10_000])
def test_every_draw_is_legal_while_the_shelf_keeps_changing(size):
    rng = np.random.default_rng(size)
    profit, eligible = rng.random(size), rng.random((2, size)) < 0.7
    shelf = replace(shelf_of(profit, (4, 8)), eligible=eligible)
    bandit = bandit_of(shelf)
    for step in range(60):
        draw = bandit.draw(str(step % 2), 0.0)
        assert_legal(draw.tiers, shelf)
        assert len(draw.tiers[1])
        eligible = np.hstack((shelf.eligible, np.ones((2, 1), dtype=bool)))
        eligible[:, rng.choice(shown(draw), 3)] = rng.random((2, 3)) < 0.5
        capacity = (4, 8) if step < 40 else (2, 3)
        shelf = replace(shelf_of([*shelf.profit, rng.random()], capacity), eligible=eligible)
        restock(bandit, shelf)


@pytest.mark.parametrize("capacity", [(4, 8), (None, None)])
def test_an_idle_segment_keeps_no_old_catalogue_alive(capacity):
    shelf = shelf_of(np.linspace(1, 2, 1000), capacity)
    bandit, old = bandit_of(shelf), weakref.ref(shelf)
    bandit.draw("idle", 0.0)
    shelf = shelf_of(np.linspace(1, 2, 1001), capacity)
    restock(bandit, shelf)
    assert old() is None


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda bandit: restock(bandit, shelf_of([1])), "cannot shrink"),
        (lambda bandit: tell(bandit, {2: (1, 1)}), "not on the shelf"),
        (lambda bandit: tell(bandit, {0: (-1, 1)}), "zero or more"),
        (lambda bandit: tell(bandit, {0: (1, np.nan)}), "finite"),
    ],
)
def test_a_callers_mistake_is_refused(mistake, complaint):
    with pytest.raises(ValueError, match=complaint):
        mistake(bandit_of(shelf_of([1, 1])))


class TestLargeCatalogue:
    @pytest.fixture
    def world(self):
        return retail_world(np.random.default_rng(0), 20_000, 0)

    @pytest.fixture
    def bandit(self, world):
        bandit = bandit_of(world.shelf, world.valuation[0])
        bandit.draw("default", 0.0)
        return bandit

    def test_draws_read_few_products_and_still_find_the_best(self, world, bandit):
        best = world.best_profit(0)
        for _ in range(40):
            draw = bandit.draw("default", 0.0)
            assert len(draw.shortlist.products) < 1500
            assert world.profit_of(draw.tiers, 0) == pytest.approx(best, rel=1e-4)

    def test_a_launch_is_in_the_very_next_draw(self, world, bandit):
        restock(bandit, shelf_of([*world.shelf.profit, 1e6], (4, 8)))
        assert 20_000 in shown(bandit.draw("default", 0.0))

    def test_a_product_that_starts_to_sell_is_found_within_one_pass(self, world, bandit):
        outsiders = np.setdiff1d(np.arange(20_000), bandit.draw("default", 0).shortlist.products)
        sleeper = int(outsiders[world.shelf.profit[outsiders] > 0.95][-1])
        tell(bandit, {sleeper: (3e9, 1e9)})
        assert any(sleeper in shown(bandit.draw("default", 0.0)) for _ in range(100))

    def test_a_new_segments_own_favourite_contends_in_its_first_draw(self, world):
        bandit = bandit_of(world.shelf, world.valuation[0], pooling="separate")
        outsiders = np.setdiff1d(np.arange(20_000), bandit.draw("default", 0).shortlist.products)
        tell(bandit, dict.fromkeys(range(300), (0, 1e6)) | {outsiders[-1]: (1e6, 1e6)}, "other")
        assert outsiders[-1] in bandit.draw("other", 0.0).shortlist.products

    def test_withdrawing_every_contender_brings_up_the_next_best(self, world, bandit):
        eligible = world.shelf.eligible.copy()
        eligible[:, bandit.draw("default", 0.0).shortlist.products] = False
        shelf = replace(world.shelf, eligible=eligible)
        restock(bandit, shelf)
        best = world.profit_of(optimise(shelf, world.valuation[0]), 0)
        assert world.profit_of(bandit.draw("default", 0).tiers, 0) == pytest.approx(best, rel=1e-3)
