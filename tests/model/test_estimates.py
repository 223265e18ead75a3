import numpy as np
import pytest
from scipy import stats

from consumer.model.estimation.intervals import valuation_interval
from consumer.model.estimation.lift import estimate_lift


@pytest.mark.parametrize("epochs", [10, 100, 10_000])
@pytest.mark.parametrize("valuation", [0.001, 0.1, 2.0])
def test_a_valuations_interval_covers_it(valuation, epochs):
    purchases = np.random.default_rng(0).negative_binomial(epochs, 1 / (1 + valuation), 10_000)
    low, high = valuation_interval(purchases, epochs)
    assert np.mean((low <= valuation) & (valuation <= high)) >= 0.945
    assert ((low <= purchases / epochs) & (purchases / epochs <= high)).all()


def test_with_ample_counts_the_interval_is_the_normal_one():
    low, high = valuation_interval(100_000, 1_000_000)
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(0.1 * 1.1 / 1e6), rel=0.01)


def test_without_epochs_a_valuation_has_no_upper_bound():
    low, high = valuation_interval([0, 3], [0, 0])
    assert low[0] == 0 < low[1]
    assert np.isinf(high).all()


def test_the_lifts_interval_ends_where_the_mixtures_likelihood_ratio_is_20():
    rng, customers = np.random.default_rng(0), np.full(64, 100)
    policy, holdout = rng.normal(120, 10, 64), rng.normal(100, 10, 64)
    found = estimate_lift(customers, policy, customers, holdout)
    error = np.hypot(stats.sem(policy), stats.sem(holdout)) / 100
    margin = found.high - found.lift
    # Under the mixture, t has 1 + 3,200 / 1,000 times the variance that it has under the null.
    ratio = stats.t.pdf(margin / error, 63, scale=4.2**0.5) / stats.t.pdf(margin / error, 63)
    assert (found.standard_error, ratio) == pytest.approx((error, 20))
    assert found.lift == pytest.approx((policy.mean() - holdout.mean()) / 100)
    assert (found.low, found.high) == pytest.approx((found.lift - margin, found.lift + margin))
    assert found.relative_low < 0.2 < found.relative_high < found.relative_low + 0.15


def test_too_few_buckets_or_sales_give_no_verdict():
    many, few = np.full(64, 10.0), np.repeat([10.0, 0.0], [5, 59])
    assert estimate_lift(many, many, few, few) is None
    assert estimate_lift(many, many, many, few) is None


def test_a_large_holdout_that_sells_nothing_has_a_lift_but_no_ratio():
    customers = np.full(64, 1000)
    found = estimate_lift(customers, np.arange(64) + 100, customers, np.zeros(64))
    assert found.low > 0
    assert (found.relative, found.relative_low, found.relative_high) == (None, None, None)
