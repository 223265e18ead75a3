"""Learning the weights of slots, and filling slots by them."""

import numpy as np
import pytest

from consumer.model.estimation.counts import ProductCounts
from consumer.model.optimiser.solve import optimise
from consumer.model.slots import SlotWeights, slot_number, slot_numbers
from producer_sim.experiments.brute_force import weighted_case
from tests.model.builders import assert_legal, bandit_of, listed, shelf_of

VALUATION = np.sort(np.random.default_rng(0).gamma(2, 0.005, 200))[::-1]


def counts(weights, at=0.0):
    """Better products stand mostly in earlier slots, and each is tried a little in the others."""
    rng, rows = np.random.default_rng(1), {}
    for product, valuation in enumerate(VALUATION):
        cells = {}
        for position, weight in enumerate(weights):
            epochs = 20_000 if position == product * len(weights) // len(VALUATION) else 1000
            cells[101 + position] = (int(rng.poisson(valuation * weight * epochs)), epochs, 0, 0)
        rows[product] = ProductCounts(*np.sum(list(cells.values()), axis=0)[:2], cells, at)
    return rows


def learned(rows, at=0.0, **config):
    bandit = bandit_of(shelf_of([1] * len(VALUATION), (4,)), **config)
    bandit.observe("default", rows)
    bandit.update(at)
    return bandit


@pytest.mark.parametrize(
    "weights", [(1.6, 1.1, 0.8, 0.5), (0.5, 0.8, 1.1, 1.6), (1.3, 0.6, 1.5, 0.6)]
)
def test_weights_of_any_shape_are_learned_and_the_best_product_gets_the_heaviest_slot(weights):
    bandit = learned(counts(weights))
    assert bandit.posterior.slots.first(0, 4) == pytest.approx(weights, rel=0.08)
    assert bandit.draw("default", 0.0).tiers[0][np.argmax(weights)] < 3


def test_a_product_is_not_thought_worse_for_having_stood_low():
    ratios = learned(counts((1.6, 1.1, 0.8, 0.5))).posterior.estimates(np.arange(200)) / VALUATION
    assert np.median(ratios.reshape(4, 50), axis=1) == pytest.approx(1, rel=0.12)


def test_equal_slots_stay_exactly_equal_though_the_first_holds_the_best_sellers():
    assert learned(counts((1, 1, 1, 1))).posterior.slots.all_one


def test_given_weights_are_used_in_place_of_learned_ones():
    slots = learned(counts((1.6, 1.1, 0.8, 0.5)), slot_weights=((1, 3),)).posterior.slots
    assert slots.first(0, 4) / slots.first(0, 1) == pytest.approx([1, 3, 3, 3])


def test_slot_weights_fade_with_the_half_life():
    bandit = learned(counts((1.6, 1.1, 0.8, 0.5)), half_life=100.0)
    assert not bandit.posterior.slots.all_one
    bandit.update(3000.0)
    assert bandit.posterior.slots.all_one


def test_the_go_on_share_fades_with_the_half_life():
    bandit = bandit_of(shelf_of([1, 1]), half_life=100.0)
    bandit.observe_go_on("default", [10_000], [2000], 0.0)
    assert bandit.draw("default", 0.0).go_on[0] == pytest.approx(0.2, abs=0.01)
    assert bandit.draw("default", 3000.0).go_on[0] == pytest.approx(1.0, abs=0.01)


def test_slot_numbers_are_those_of_the_stored_format():
    positions = 0, 15, 16, 31, 32, 64, 128, 5000
    expected = [201, 216, 217, 217, 218, 219, 220, 220]
    assert [slot_number(1, position) for position in positions] == expected
    assert [slot_numbers(1, 5001)[position] for position in positions] == expected


def test_a_weak_product_fills_a_light_first_slot_so_that_a_strong_one_reaches_the_second():
    shelf, valuation = shelf_of([10, 1], (2,)), np.array([0.5, 0.1])
    assert listed(optimise(shelf, valuation)) == [[0]]
    assert listed(optimise(shelf, valuation, slots=SlotWeights([[0.2, 2]]))) == [[1, 0]]


@pytest.mark.parametrize("falling", [True, False], ids=["falling", "any order"])
@pytest.mark.parametrize(
    ("tier_count", "size", "mean_loss"), [(1, 7, 1e-9), (2, 6, 0.0005), (3, 5, 0.002)]
)
def test_ordered_tiers_are_close_to_brute_force(tier_count, size, mean_loss, falling):
    rng, losses = np.random.default_rng([tier_count, falling]), []
    for _ in range(60):
        case = weighted_case(rng, size, tier_count, falling)
        tiers = optimise(case.shelf, case.valuation, case.go_on, case.slots)
        assert_legal(tiers, case.shelf)
        optimum = case.optimum()
        losses.append(1 - case.profit_of(tiers) / optimum if optimum else 0.0)
    assert min(losses) > -1e-9
    assert np.mean(losses) <= mean_loss
