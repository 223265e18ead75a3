"""What is learned from customers' contexts, and the quick plans that use it."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from consumer.model.bandit import Bandit
from consumer.model.choice import expected_profit
from consumer.model.config import BanditConfig
from consumer.model.context import SEGMENT, SIGHTINGS, ContextVocabulary, values_of
from consumer.model.estimation.counts import ProductCounts
from consumer.model.estimation.features import pack_features
from consumer.model.optimiser.matching import SlotMatcher
from consumer.model.optimiser.solve import optimise
from consumer.model.slots import SlotWeights
from producer_sim.experiments.brute_force import random_case, weighted_case
from tests.model.builders import assert_legal, shelf_of

SIZE, SHOWN = 120, 100
EVERY = np.arange(SIZE)
CATEGORY, BRAND = EVERY % 5, EVERY // 5 % 2
BASE = np.random.default_rng(0).gamma(8, 0.01 / 8, SIZE)


def taught(contexts, factor, epochs=lambda context, product: {101: 2000}, features=True):
    """A bandit that has seen these contexts. The last products were never shown."""
    rng = np.random.default_rng(1)
    bandit = Bandit(BanditConfig(), rng)
    described = [{"category": f"c{CATEGORY[p]}", "brand": f"b{BRAND[p]}"} for p in EVERY]
    packed = [pack_features(one if features else {}) for one in described]
    bandit.set_shelf(shelf_of([1] * SIZE, (2, 2)), np.zeros(SIZE, bool), packed)
    cells = defaultdict(lambda: defaultdict(lambda: defaultdict(lambda: np.zeros(4))))
    for context in contexts:
        valuation = BASE * factor(context)
        for shown in range(SHOWN):
            for slot, trials in epochs(context, shown).items():
                counts = rng.poisson(valuation[shown] * trials), trials, 0, 0
                for value in ((SEGMENT, "default"), *context.items()):
                    cells[value][shown][slot] += counts
    for value, rows in cells.items():
        counts = {p: ProductCounts(*sum(slots.values())[:2], slots) for p, slots in rows.items()}
        if value[0] == SEGMENT:
            bandit.observe("default", counts)
        else:
            bandit.observe_context(value, counts)
    bandit.observe_sample([((SEGMENT, "default"), *one.items()) for one in contexts] * 50)
    bandit.update(0.0)
    return bandit


def believed(bandit, **context):
    return bandit.posterior.mean("default", EVERY, tuple(context.items()))


def error(believed, truth):
    return np.abs(np.log(believed / truth))[:SHOWN].mean()


def tastes(context):
    viewed = np.where(int(context["viewed"][1:]) == CATEGORY, 4.0, 1.0)
    return viewed * np.where((context["country"] == "de") == BRAND, 1.5, 1 / 1.5)


ALL = [{"viewed": f"c{n}", "country": c} for n, c in product(range(5), ("de", "fr"))]


def test_a_combination_never_seen_and_a_product_never_shown_are_served_well():
    bandit, unseen = taught(ALL[1:], tastes), ALL[0]
    assert error(believed(bandit, **unseen), BASE * tastes(unseen)) < 0.12
    launches = believed(bandit, **unseen)[SHOWN:]
    assert launches == pytest.approx(0.01 * tastes(unseen)[SHOWN:], rel=0.25)
    draw = bandit.personal_draw(bandit.draw("default", 0.0), "default", tuple(unseen.items()))
    assert set(CATEGORY[np.concatenate(draw.tiers)]) == {0}


def test_a_value_never_seen_prefers_the_feature_that_has_its_text():
    mean = believed(taught(ALL[2:], tastes), viewed="c0", country="de") / BASE
    assert np.median(mean[CATEGORY == 0]) > 2.5 * np.median(mean[CATEGORY != 0])


def test_the_estimate_is_for_an_average_customer():
    truth = BASE * np.mean([tastes(context) for context in ALL], axis=0)
    assert error(taught(ALL, tastes).posterior.estimates(EVERY), truth) < 0.1


def test_a_context_that_does_not_matter_changes_almost_nothing():
    # The contexts' own counts of a product differ by about 25%.
    bandit = taught(ALL, lambda _: 1.0)
    assert max(error(believed(bandit, **one), believed(bandit, **ALL[0])) for one in ALL) < 0.1


def test_showing_products_first_to_those_they_suit_misleads_neither_slots_nor_estimates():
    def epochs(context, shown):
        suits = context["viewed"] == f"c{CATEGORY[shown]}"
        return {101: 10_000, 102: 1000} if suits else {101: 100, 102: 1000}

    bandit = taught(ALL, tastes, epochs)
    first, second = bandit.posterior.slots.first(0, 2)
    assert first == pytest.approx(second, rel=0.1)
    assert error(believed(bandit, **ALL[3]), BASE * tastes(ALL[3])) < 0.15


@pytest.mark.parametrize("features", [True, False], ids=["features", "ids alone"])
def test_an_attribute_that_is_sent_twice_is_not_counted_twice(features):
    contexts = [one | {"language": one["country"] + "-x"} for one in ALL]
    bandit = taught(contexts, tastes, features=features)
    ratio = believed(bandit, **contexts[0]) / believed(bandit, **contexts[1])
    assert np.median(ratio[:SHOWN][BRAND[:SHOWN] == 1]) == pytest.approx(1.5**2, rel=0.2)


def test_an_id_is_never_counted_and_does_not_crowd_out_other_values():
    vocabulary = ContextVocabulary(2000)
    read = [vocabulary.read({"user": f"u{n}", "device": "phone"}) for n in range(30_000)]
    assert set(read[: SIGHTINGS - 1]) == {()}
    assert set(read[SIGHTINGS:]) == {(("device", "phone"),)}


def test_one_attribute_takes_at_most_a_quarter_of_the_values():
    vocabulary = ContextVocabulary(8)
    admitted = [vocabulary.admit(("city", f"c{n}"), SIGHTINGS) for n in range(4)]
    assert (admitted, vocabulary.full) == ([True, True, False, False], {"city"})
    assert vocabulary.admit(("device", "phone"), SIGHTINGS)


def test_numbers_truth_values_and_lists_become_values():
    assert values_of("age", 37.0) == (("age", "37"), ("age (band)", "32"))
    assert values_of("x", -0.3) == values_of("x", -0.26) == (("x (band)", "-0.25"),)
    assert values_of("member", True) == (("member", "true"),)
    assert values_of("seen", ("a", "", "b", "a")) == (("seen", "a"), ("seen", "b"))


@pytest.mark.parametrize("go_on", [0.5, 1.0])
@pytest.mark.parametrize("median", [0.0005, 0.005, 0.05, 1.0])
def test_the_quick_plan_is_close_to_the_full_search(median, go_on):
    rng, slots = np.random.default_rng(0), SlotWeights([[1.5, 1, 0.8, 0.6], [1.2, 0.8, 0.6, 0.4]])
    losses = []
    for _ in range(20):
        shelf, shares = shelf_of(rng.lognormal(2, 0.6, 300), (4, 8)), [go_on] * 2
        valuation = rng.lognormal(np.log(median), 1, 300)
        quick = SlotMatcher(shelf.capacity, slots, shares).plan(
            shelf.profit, valuation, shelf.eligible
        )
        found, best = (
            expected_profit(tiers, shelf.profit, valuation, shares, slots)
            for tiers in (quick, optimise(shelf, valuation, shares, slots))
        )
        losses.append(1 - found / best)
    assert np.mean(losses) < 0.003


def test_the_quick_plan_keeps_capacities_and_allowed_tiers():
    rng = np.random.default_rng(0)
    for n in range(300):
        size, tiers = int(rng.integers(1, 40)), int(rng.integers(1, 4))
        case = random_case(rng, size, tiers, overlap=True, limited=True)
        case = weighted_case(rng, size, tiers, falling=False) if n % 2 else case
        shelf, valuation = case.shelf, case.valuation * rng.choice([0.01, 1])
        plan = SlotMatcher(shelf.capacity, case.slots, case.go_on).plan(
            shelf.profit, valuation, shelf.eligible
        )
        assert_legal(plan, shelf)
        assert (shelf.profit[np.concatenate(plan)] > 0).all()
