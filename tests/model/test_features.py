"""What a product's features and clicks do to the belief about it."""

import numpy as np
import pytest

from consumer.model.bandit import Bandit
from consumer.model.config import BanditConfig
from consumer.model.estimation.click_reporting import ClickReporting
from consumer.model.estimation.counts import ProductCounts
from consumer.model.estimation.features import FeatureEncoder, pack_features
from tests.model.builders import shelf_of

SIZE, SHOWN = 400, 300
LAUNCHES = np.arange(SHOWN, SIZE)
KIND = np.arange(SIZE) % 2
# One kind sells five times as well as the other.
BY_KIND = np.where(KIND, 0.01, 0.002)


def fitted(features, valuation, epochs=2000, click_rate=None, launch_views=0):
    """A bandit that has seen the first products. Launches have at most views, and no epochs."""
    rng = np.random.default_rng(0)
    bandit = Bandit(BanditConfig(), rng)
    stock(bandit, features)
    rows = {}
    for product in range(SIZE if launch_views else SHOWN):
        trials = epochs if product < SHOWN else 0
        bought = int(rng.poisson(valuation[product] * trials))
        views = 0 if click_rate is None else trials or launch_views
        clicks = int(rng.poisson(click_rate[product] * views)) if views else 0
        rows[product] = ProductCounts(bought, trials, {101: (bought, trials, clicks, views)})
    bandit.observe("default", rows)
    bandit.update(0.0)
    return bandit


def stock(bandit, features):
    packed = [pack_features(one) for one in features]
    bandit.set_shelf(shelf_of([1] * len(packed)), np.zeros(len(packed), bool), packed)


@pytest.mark.parametrize(
    "describe",
    [
        lambda p: {"category": ("tea", "jam")[KIND[p]]},
        lambda p: {"organic": bool(KIND[p])},
        lambda p: {"tags": ["gift", f"tag-{p % 7}", *["sale"] * KIND[p]]},
        lambda p: {"category_id": (1007, 52)[KIND[p]]},
        lambda p: {"premium": "yes"} if KIND[p] else {},
        lambda p: {"category": str(KIND[p]), "sku": f"sku-{p}", "batch": str(p // 2), "x": 1e200},
    ],
    ids=["text", "truth", "list", "code", "missing", "among useless ones"],
)
def test_a_launch_starts_from_what_similar_products_have_shown(describe):
    bandit = fitted([describe(product) for product in range(SIZE)], BY_KIND)
    assert bandit.posterior.estimates(LAUNCHES) == pytest.approx(BY_KIND[LAUNCHES], rel=0.3)


def test_the_scale_and_skew_of_a_number_do_not_matter():
    score = np.random.default_rng(1).normal(size=SIZE)
    valuation = 0.005 * np.exp(-0.7 * score)
    plain, tiny, skewed = (
        fitted([{"price": x} for x in prices.tolist()], valuation).posterior.estimates(LAUNCHES)
        for prices in (score, score * 1e-12, np.exp(20 * score))
    )
    assert np.log(plain) == pytest.approx(np.log(valuation[LAUNCHES]), abs=0.4)
    assert tiny == pytest.approx(plain, rel=0.01)
    assert skewed == pytest.approx(plain, rel=0.05)


def test_useless_features_leave_launches_near_the_average():
    rng = np.random.default_rng(1)
    features = [{"a": f"v{rng.integers(30)}", "b": rng.random()} for _ in range(SIZE)]
    estimates = fitted(features, rng.gamma(3, 0.002, SIZE)).posterior.estimates(LAUNCHES)
    assert estimates == pytest.approx(0.006, rel=0.35)


def test_a_changed_feature_changes_the_estimate():
    features = [{"category": ("tea", "jam")[kind]} for kind in KIND]
    bandit = fitted(features, BY_KIND)
    assert bandit.posterior.estimates(LAUNCHES)[0] == pytest.approx(0.002, rel=0.2)
    features[SHOWN] = {"category": "jam"}
    stock(bandit, features)
    bandit.update(10.0)
    assert bandit.posterior.estimates(LAUNCHES)[0] == pytest.approx(0.01, rel=0.2)


def test_a_products_own_purchases_overrule_its_features():
    valuation = BY_KIND * np.random.default_rng(1).gamma(3, 1 / 3, SIZE)
    valuation[0] = 0.02
    bandit = fitted([{"category": str(kind)} for kind in KIND], valuation, epochs=50_000)
    assert bandit.posterior.estimates(np.array([0])) == pytest.approx(0.02, rel=0.1)


def test_values_that_only_one_product_has_get_no_column():
    packed = [pack_features({"sku": f"s{p}", "kind": "ab"[p % 2]}) for p in range(5000)]
    assert FeatureEncoder(packed).design(packed).matrix.shape == (5000, 2)


@pytest.mark.parametrize(
    "click_rate", [10 * BY_KIND, 10 * BY_KIND[::-1]], ids=["buyers click", "others click"]
)
def test_the_worth_of_clicks_is_learned_whatever_its_sign(click_rate):
    bandit = fitted([{}] * SIZE, BY_KIND, click_rate=click_rate, launch_views=5000)
    assert bandit.posterior.estimates(LAUNCHES) == pytest.approx(BY_KIND[LAUNCHES], rel=0.45)


def test_a_product_that_draws_clicks_and_no_purchases_does_not_win():
    valuation = BY_KIND * np.random.default_rng(1).gamma(3, 1 / 3, SIZE)
    click_rate = 10 * valuation
    click_rate[0], valuation[0] = 0.9, 0.0
    bandit = fitted([{}] * SIZE, valuation, epochs=20_000, click_rate=click_rate)
    estimates = bandit.posterior.estimates(np.arange(SHOWN))
    assert estimates[0] < np.median(estimates)


def test_views_count_only_while_clicks_are_being_sent():
    reporting, states = ClickReporting(), []
    for customers, clicks in ((1000, 0), (2000, 200), (2050, 200), (3000, 200), (3100, 201)):
        reporting.observe("default", customers, clicks)
        states.append(reporting.active)
    assert states == [False, True, True, False, True]
