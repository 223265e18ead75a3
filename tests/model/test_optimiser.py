import numpy as np
import pytest

from consumer.model.choice import expected_profit
from consumer.model.optimiser.dominance import undominated
from consumer.model.optimiser.solve import improve, optimise, threshold_tiers
from producer_sim.experiments.brute_force import crowded_case, random_case
from tests.model.builders import assert_legal, ints, listed, shelf_of


def solve(profit, valuation, capacity=(None, None), only=None, go_on=None, search=optimise):
    shelf, valuation = shelf_of(profit, capacity, only), np.array(valuation, dtype=float)
    tiers = search(shelf, valuation, go_on)
    return listed(tiers), expected_profit(tiers, shelf.profit, valuation, go_on)


def assert_near_brute_force(cases):
    losses = []
    for case in cases:
        tiers = optimise(case.shelf, case.valuation, case.go_on)
        thresholds = threshold_tiers(case.shelf, case.valuation, case.go_on)
        assert_legal(tiers, case.shelf)
        assert_legal(thresholds, case.shelf)
        found, optimum = case.profit_of(tiers), case.optimum()
        assert case.profit_of(thresholds) - 1e-12 <= found <= optimum + 1e-12
        losses.append(1 - found / optimum if optimum else 0.0)
    assert np.mean(losses) <= 0.0002
    assert max(losses) <= 0.005


def test_example_1_earns_more_in_two_tiers_than_in_one():
    assert solve([10, 1], [0.1, 1]) == ([[0], [1]], pytest.approx(1.36, abs=0.005))
    both_at_once = expected_profit((ints(0, 1),), np.array([10.0, 1]), np.array([0.1, 1]))
    assert both_at_once == pytest.approx(0.952, abs=0.0005)
    assert solve([10, 1], [0.1, 1], (None,)) == ([[0, 1]], both_at_once)


def test_overlapping_candidates_can_make_thresholds_second_best():
    market = [10, 9, 8], [0.1, 1, 0.1]
    assert solve(*market, search=threshold_tiers)[1] == pytest.approx(5.1515, abs=1e-4)
    tiers, profit = solve(*market)
    assert (sorted(tiers), profit) == ([[0, 2], [1]], pytest.approx(5.25))


@pytest.mark.parametrize("limited", [False, True], ids=["no capacities", "capacities"])
@pytest.mark.parametrize("overlap", [False, True], ids=["disjoint", "overlapping"])
@pytest.mark.parametrize(("tier_count", "size"), [(1, 8), (2, 8), (3, 7)])
def test_random_cases_lose_next_to_nothing_against_brute_force(tier_count, size, overlap, limited):
    rng = np.random.default_rng([tier_count, overlap, limited])
    assert_near_brute_force(
        random_case(rng, size, tier_count, overlap=overlap, limited=limited) for _ in range(50)
    )


def test_more_products_than_the_search_rearranges_lose_next_to_nothing():
    rng = np.random.default_rng(1)
    assert_near_brute_force(crowded_case(rng) for _ in range(20))


@pytest.mark.parametrize("tier_count", [2, 3, 4])
def test_thresholds_are_exact_for_disjoint_candidates(tier_count):
    rng = np.random.default_rng(tier_count)
    for _ in range(40):
        case = random_case(rng, 9, tier_count, overlap=False, limited=False)
        tiers = threshold_tiers(case.shelf, case.valuation, case.go_on)
        assert case.profit_of(tiers) == pytest.approx(case.optimum())


def test_improving_an_answer_keeps_it_legal_and_never_worsens_it():
    rng = np.random.default_rng(2)
    for number in range(100):
        case = random_case(rng, 30, 2 + number % 2, overlap=True, limited=number % 4 > 0)
        start = optimise(case.shelf, rng.permutation(case.valuation), case.go_on)
        tiers = improve(start, case.shelf, case.valuation, case.go_on)
        assert_legal(tiers, case.shelf)
        assert case.profit_of(tiers) >= case.profit_of(start) - 1e-12


def test_the_shortlist_drops_only_products_with_enough_betters():
    earning = np.random.default_rng(3).lognormal(size=2000)
    kept = undominated(earning, np.ones((1, 2000), dtype=bool), slots=5)
    assert len(kept) < 200
    for dropped in np.setdiff1d(np.arange(2000), kept):
        assert np.count_nonzero(earning[:dropped] >= earning[dropped]) >= 5


def test_a_scarce_slot_goes_to_what_sells_and_not_to_the_top_profit():
    assert solve([10, 5], [0.001, 0.5], (1,))[0] == [[1]]


def test_few_going_on_pulls_a_product_into_the_first_tier():
    assert solve([10, 6], [0.5, 0.5])[0] == [[0], [1]]
    assert solve([10, 6], [0.5, 0.5], go_on=[0.1])[0] == [[0, 1], []]


@pytest.mark.parametrize(
    ("market", "tiers"),
    [
        pytest.param(([], []), [[], []], id="empty catalogue"),
        pytest.param(([0, -3], [1, 1]), [[], []], id="no profit"),
        pytest.param(([5, 1], [0, 0], (1, 1)), [[], []], id="no valuation"),
        pytest.param(([5, 4], [1, 1], (0, 1)), [[], [0]], id="a tier of no slots"),
        pytest.param(([5], [1], (None,) * 3), [[0], [], []], id="a lone product stands in front"),
        pytest.param(([5, 4], [1, 1], (1, 1), {0: []}), [[1], []], id="withdrawn"),
        pytest.param(([5, 4], [1, 1], (1, 1), {0: [1], 1: [0]}), [[1], [0]], id="fixed tiers"),
        pytest.param(([5, 4, 1], [50, 20, 9]), [[0], [1]], id="valuations above 1"),
        pytest.param(([2e12, 1e12], [1e-9, 1e-9], (1, 1)), [[0], [1]], id="extreme scales"),
    ],
)
def test_edge_cases(market, tiers):
    assert solve(*market)[0] == tiers


def test_identical_products_are_shared_evenly_between_tiers():
    tiers, profit = solve([1] * 6, [0.5] * 6)
    assert [len(tier) for tier in tiers] == [3, 3]
    assert profit == pytest.approx(1 - 1 / 2.5**2)


@pytest.mark.parametrize(
    ("market", "complaint"),
    [
        (([1, 2], [0.1]), "1 valuations were given for 2"),
        (([1], [np.nan]), "every valuation"),
        (([1], [-0.1]), "every valuation"),
        (([np.inf], [0.1]), "every profit"),
        (([1], [0.1], (-1, 2)), "capacity cannot be negative"),
        (([1], [0.1], ()), "at least one tier"),
        (([1], [0.1], (1, 1), None, [1.5]), "go-on share"),
    ],
)
def test_impossible_input_is_refused_with_its_cause(market, complaint):
    with pytest.raises(ValueError, match=complaint):
        solve(*market)
