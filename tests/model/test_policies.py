import math
from types import SimpleNamespace

import numpy as np
import pytest

from consumer.model.config import BanditConfig
from consumer.model.estimation.features import FeatureEncoder
from consumer.model.estimation.prior import Regression, fit_regression
from consumer.model.policies.thompson import thompson_sample
from consumer.model.policies.ucb import ucb_index


def index(purchases, epochs, constant=48.0):
    counts = np.array([[purchases], [epochs], [500]], dtype=float)
    return ucb_index(*counts, 20, constant)[0]


def test_the_index_is_the_papers_formula():
    width = 48 * math.log(20 * 500 + 1) / 10_000
    assert index(1000, 10_000) == pytest.approx(0.1 + math.sqrt(0.1 * width) + width)
    assert index(1000, 10_000, constant=0.0) == pytest.approx(0.1)


def test_the_index_is_capped_at_1_unless_the_estimate_says_otherwise():
    assert index(0, 0) == index(1, 10) == 1
    assert index(30, 10) == 6


@pytest.mark.parametrize("valuation", [0.001, 0.1, 2.0])
def test_samples_scatter_around_the_estimate_as_the_estimate_does_around_the_truth(valuation):
    epochs = np.full(20_000, 50 / valuation)
    samples = thompson_sample(epochs * valuation, epochs, np.random.default_rng(0))
    assert samples.mean() == pytest.approx(valuation, rel=0.01)
    assert samples.var() == pytest.approx(valuation * (1 + valuation) / epochs[0], rel=0.05)


def counts_of(valuation, epochs, rng):
    return np.array([rng.negative_binomial(epochs, 1 / (1 + valuation)), epochs], dtype=float)


def fit_prior(counts):
    """The prior of a catalogue that has no features."""
    fit = fit_regression(FeatureEncoder([]).design([b""] * counts.shape[1]), counts, Regression())
    return SimpleNamespace(mean=math.exp(fit.intercept), strength=fit.strength)


@pytest.mark.parametrize("mean", [0.001, 0.05, 2.0])
def test_the_prior_finds_the_catalogues_scale(mean):
    rng = np.random.default_rng(0)
    counts = counts_of(rng.gamma(2, mean / 2, 500), np.full(500, round(20 / mean)), rng)
    assert fit_prior(counts).mean == pytest.approx(mean, rel=0.2)


def test_the_prior_is_stronger_where_products_are_alike():
    rng = np.random.default_rng(0)
    alike, varied = (
        fit_prior(counts_of(rng.gamma(shape, 0.05 / shape, 500), np.full(500, 2000), rng))
        for shape in (10, 0.7)
    )
    assert alike.strength == pytest.approx(10, rel=0.3)
    assert varied.strength == pytest.approx(0.7, rel=0.3)


def test_the_prior_is_not_misled_by_best_sellers_being_shown_most():
    rng = np.random.default_rng(0)
    valuation = rng.exponential(0.02, 1000)
    counts = counts_of(valuation, np.full(1000, 100), rng)
    promising = counts[0] >= 5
    counts[:, promising] += counts_of(valuation, np.full(1000, 50_000), rng)[:, promising]
    assert counts[0].sum() / counts[1].sum() > 0.04
    assert fit_prior(counts).mean == pytest.approx(0.02, rel=0.15)


def test_a_catalogue_that_never_sells_gives_a_small_but_usable_prior():
    prior = fit_prior(np.array([np.zeros(50), np.full(50, 1e6)]))
    assert 0 < prior.mean < 1e-5


def test_the_defaults_are_thompson_and_the_papers_constant():
    assert (BanditConfig().policy, BanditConfig().ucb_constant, BanditConfig().min_epochs) == (
        "thompson",
        48,
        100,
    )


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ({"policy": "greedy"}, "policy must be one of thompson, ucb"),
        ({"min_epochs": -1}, "min_epochs must be zero or more"),
        ({"half_life": math.nan}, "half_life must be above zero"),
        ({"alpha": 1.0}, "alpha must be between 0 and 1"),
        ({"go_on": 1.2}, "go_on must be from 0 to 1"),
        ({"criterion": "lemma"}, "needs an epsilon"),
    ],
)
def test_impossible_rules_are_refused_by_name(setting, complaint):
    with pytest.raises(ValueError, match=complaint):
        BanditConfig(**setting)
