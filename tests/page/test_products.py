import pytest

from consumer.model.estimation.intervals import valuation_interval
from consumer.storage.records import Plan
from consumer.storage.tables import Estimate
from consumer.web.products import MOST_PER_TIER, Slot, Tier, tiers_of, valuations_of


def plan(tiers, learning):
    profits = tuple(map(float, range(sum(map(len, tiers)))))
    return Plan("home", "default", tiers, learning, "policy", profits, 0.0, "saw-all", False)


def interval(purchases, epochs):
    return pytest.approx(tuple(map(float, valuation_interval(purchases, epochs))))


def test_each_slot_has_its_own_profit_and_reason():
    assert tiers_of(plan((("a",), (), ("b", "c")), ("c",))) == [
        Tier(1, [Slot("a", 0, False)]),
        Tier(0, []),
        Tier(2, [Slot("b", 1, False), Slot("c", 2, True)]),
    ]


@pytest.mark.parametrize(("learners", "listed"), [(0, 0), (3, 3), (100, 8), (998, 14)])
def test_a_long_tier_is_cut_short_without_hiding_either_kind(learners, listed):
    ids = tuple(map(str, range(1000)))
    (tier,) = tiers_of(plan((ids,), ids[1000 - learners :]))
    assert (tier.size, len(tier.slots)) == (1000, MOST_PER_TIER)
    assert sum(slot.learning for slot in tier.slots) == listed
    assert all(slot.profit == int(slot.product_id) for slot in tier.slots)


def test_valuations_come_highest_first_and_need_an_epoch():
    estimates = {
        "low": Estimate(1, 100, 0, 0.01),
        "bought-at-once": Estimate(1, 0, 0),
        "high": Estimate(50, 100, 0, 0.5),
    }
    high, low = valuations_of(estimates, None, now=1e9)
    assert (high.product_id, low.product_id) == ("high", "low")
    assert (high.low, high.high) == interval(50, 100)


def test_an_interval_widens_as_its_evidence_fades():
    estimates = {"p": Estimate(900, 9000, 1000, 0.2, faded_purchases=80, faded_epochs=400)}
    (row,) = valuations_of(estimates, half_life=60, now=1120)
    assert (row.purchases, row.epochs, row.valuation) == (900, 9000, 0.2)
    assert (row.low, row.high) == interval(20, 100)

    (forgotten,) = valuations_of(estimates, half_life=60, now=1e9)
    assert (forgotten.low, forgotten.valuation, forgotten.high) == (0, 0.2, None)
