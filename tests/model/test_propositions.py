"""The paper's results, for disjoint candidate sets, no capacities and customers who all go on."""

import numpy as np
import pytest

from consumer.model.choice import expected_profit
from consumer.model.optimiser.solve import optimise
from tests.model.builders import shelf_of


class Market:
    def __init__(self, profit, valuation, homes, tier_count):
        self.profit, self.valuation, self.homes = profit, valuation, homes
        only = {product: [home] for product, home in enumerate(homes)}
        self.tiers = optimise(shelf_of(profit, (None,) * tier_count, only), valuation)
        self.shown = np.isin(np.arange(len(profit)), np.concatenate(self.tiers))
        self.values = [self.profit_of(self.tiers[tier:]) for tier in range(tier_count)]

    def profit_of(self, tiers):
        return expected_profit(tiers, self.profit, self.valuation)

    def with_product(self, profit, valuation, home):
        columns = zip(
            (self.profit, self.valuation, self.homes), (profit, valuation, home), strict=True
        )
        return Market(*(np.append(*column) for column in columns), len(self.tiers))


@pytest.fixture(scope="module", params=[2, 3], ids=["2 tiers", "3 tiers"])
def markets(request):
    rng = np.random.default_rng(request.param)
    homes = np.arange(18) % request.param
    return [Market(rng.random(18), rng.random(18), homes, request.param) for _ in range(25)]


def test_a_product_is_shown_exactly_if_its_profit_beats_its_tiers_value(markets):
    for market in markets:
        assert (market.shown == (market.profit > np.take(market.values, market.homes))).all()


def test_nothing_left_out_of_a_later_tier_beats_a_product_in_the_first(markets):
    for market in markets:
        left_out = market.profit[~market.shown & (market.homes > 0)]
        assert market.profit[market.tiers[0]].min(initial=1) >= left_out.max(initial=0)


def test_each_tier_is_worth_at_least_the_next(markets):
    for market in markets:
        assert (np.diff(market.values) <= 1e-12).all()


def test_a_new_product_between_two_tiers_values_can_enter_only_the_later(markets):
    for market in markets:
        front, back = market.values[-2:]
        last = len(market.tiers) - 1
        assert market.with_product((front + back) / 2, 0.3, last).shown[-1] or front == back
        assert not market.with_product((front + back) / 2, 0.3, last - 1).shown[-1]


def test_a_new_product_below_the_last_tiers_value_is_never_shown(markets):
    for market in markets:
        for home in range(len(market.tiers)):
            assert not market.with_product(0.99 * market.values[-1], 0.9, home).shown[-1]


def test_higher_valuations_never_lower_the_profit_of_the_optimal_tiers(markets):
    rng = np.random.default_rng(0)
    for market in markets:
        hopeful = market.valuation + rng.exponential(0.2, 18)
        assert expected_profit(market.tiers, market.profit, hopeful) >= market.values[0]


def test_an_epoch_of_forced_learning_costs_least_in_the_last_tier(markets):
    for market in markets:
        profit, valuation = market.values[-1] / 2, 0.3
        grown = market.with_product(profit, valuation, 0)
        costs = []
        for home in range(len(market.tiers)):
            tiers = list(market.tiers)
            tiers[home] = np.append(tiers[home], 18)
            customers = np.prod([1 + grown.valuation[tier].sum() for tier in tiers[: home + 1]])
            costs.append(customers * (market.values[0] - grown.profit_of(tiers)))
        assert costs[-1] == pytest.approx(valuation * (market.values[-1] - profit))
        assert min(costs) >= costs[-1] - 1e-12
