"""From a placement's counts and features to its posterior.

    purchases of a product in a slot ~ epochs x slot weight x valuation          (slot_weights.py)
    valuation for a customer         ~ the placement's x a factor for each of her attribute values
    factor of a value                ~ one through the features x a random one   (tastes, sharing)
    valuation in the placement       ~ a prior from its features and its clicks  (prior, clicks)

The counts are plain sums, and everything here is derived from them. So a restarted worker, or a
command, reaches the same beliefs as a worker that has run all along.

`estimate` is a pure function, and may run on any thread.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from consumer.model.arrays import Floats
from consumer.model.config import BanditConfig
from consumer.model.context import SEGMENT, Context
from consumer.model.estimation.clicks import (
    ClickFit,
    ClickSignal,
    click_prior,
    click_signal,
    fit_clicks,
)
from consumer.model.estimation.counts import CountSnapshot, SlotCounts, tabulate
from consumer.model.estimation.features import Design, FeatureEncoder
from consumer.model.estimation.mixing import Mixture, dependence
from consumer.model.estimation.posterior import AttributeBelief, Posterior, ValueCounts
from consumer.model.estimation.prior import Regression, fit_regression
from consumer.model.estimation.sharing import INITIAL_SIMILARITY, SharedCounts
from consumer.model.estimation.slot_weights import SlotFit, fit_slot_weights, normalised
from consumer.model.estimation.tastes import Tastes, fit_tastes, interactions, with_clicks
from consumer.model.outcomes import CLICKS, PURCHASES
from consumer.model.slots import EQUAL_SLOTS, SlotWeights

ROUNDS_FROM_SCRATCH = 6
"""The rounds of fitting that are enough without a recent fit to start from."""


class Evidence(NamedTuple):
    """The input of `estimate`.

    features  each product's packed features
    sample    the segments and contexts of some recent customers
    """

    counts: CountSnapshot
    features: Sequence[bytes]
    sample: Sequence[Context]
    now: float


@dataclass(frozen=True, eq=False)
class Parameters:
    """What all products share. Fitting these takes far longer than applying them to new counts.

    `design` has a row for each product, then one for a product without features.
    """

    encoder: FeatureEncoder = field(default_factory=lambda: FeatureEncoder([]))
    design: Design = field(default_factory=lambda: FeatureEncoder([]).design([b""]))
    regression: Regression = field(default_factory=Regression)
    slots: SlotFit = field(default_factory=SlotFit)
    clicks: ClickFit | None = None
    tastes: Mapping[str, Tastes] = field(default_factory=dict)
    similarity: Mapping[str, float] = field(default_factory=dict)


def estimate(
    evidence: Evidence, config: BanditConfig, start: Parameters, rounds: int
) -> tuple[Posterior, Parameters]:
    """The posterior, after improving the parameters for `rounds` rounds, which may be 0.

    With 0 rounds, products that were added since `start` are given their priors, but a change to
    the features of an older product has no effect yet.
    """
    features = [*evidence.features, b""]
    if rounds:
        encoder = FeatureEncoder(features)
        start = replace(start, encoder=encoder, design=encoder.design(features))
    elif (covered := start.design.matrix.shape[0] - 1) < len(evidence.features):
        rows = start.design.matrix[:covered], start.encoder.design(features[covered:]).matrix
        start = replace(start, design=replace(start.design, matrix=csr_array(vstack(rows))))
    estimator = _Estimator(evidence, config, start)
    for _ in range(rounds):
        estimator.fit_round()
    return estimator.posterior(), estimator.fit


class _Estimator:
    """One call's counts as arrays, and the parameters `fit` as they improve."""

    def __init__(self, evidence: Evidence, config: BanditConfig, fit: Parameters) -> None:
        self.fit, self._config = fit, config
        counts = evidence.counts
        if config.pooling == "pooled":
            pooled = [c for (name, _), cells in counts.items() if name == SEGMENT for c in cells]
            contexts = {key: cells for key, cells in counts.items() if key[0] != SEGMENT}
            counts = {(SEGMENT, ""): pooled, **contexts}
        self._tables = tabulate(counts, len(evidence.features) + 1, evidence.now, config.half_life)
        self._dependence = dependence(self._tables, evidence.sample)
        # The attributes that have tastes. With one segment, there is nothing to compare it with.
        self._designs = {
            name: interactions(fit.design, table.values, table.value, table.product)
            for name, table in self._tables.items()
            if len(table.values) > 1 and len(table.value)
        }

    def fit_round(self) -> None:
        """Fit every part in turn, with the others held fixed."""
        if self._tables[SEGMENT].counts[CLICKS].any():
            self._fit_clicks()
        else:
            self.fit = replace(self.fit, clicks=None)
        design, signal, error = self.fit.design, self._click_signal(), np.zeros(1)
        if signal:
            design, error = signal.added_to(design), signal.effects(self.fit.regression)[1]
        total = self._share(self._priors(signal))[0][SEGMENT].total
        regression = fit_regression(design, total, self.fit.regression, error)
        self.fit = replace(self.fit, regression=regression)

        shared, cells = self._share(self._priors(signal), refit=True)
        if self._config.slot_weights is None:
            hint = self.fit.clicks.slots.weights if self.fit.clicks else EQUAL_SLOTS
            slots = fit_slot_weights(cells, shared[SEGMENT].pair_priors(), self.fit.slots, hint)
            self.fit = replace(self.fit, slots=slots)

    def posterior(self) -> Posterior:
        prior = self._priors(self._click_signal())
        beliefs = {name: self._belief(name, one) for name, one in self._share(prior)[0].items()}
        return Posterior(self._slot_weights(), prior, self.fit.design, beliefs)

    def _fit_clicks(self) -> None:
        mixture = self._click_mixture()
        start = self.fit.clicks or ClickFit()
        clicks = fit_clicks(self.fit.design, self._clicks_by_product(mixture), start)
        self.fit = replace(self.fit, clicks=clicks)
        prior = click_prior(self.fit.design, clicks.regression)
        for name, design in self._designs.items():
            table, tastes = self._tables[name], self._tastes(name)
            own = table.by_pair(CLICKS, mixture.others(name)).by_row(clicks.slots.weights)
            fitted = fit_tastes(
                design, table.product, own, prior, self._similarity(name), tastes.clicks
            )
            self._set_tastes(name, replace(tastes, clicks=fitted))
            mixture.set(name, np.exp(self._tastes(name).click_effects(design)))

    def _click_mixture(self) -> Mixture:
        mixture = Mixture(self._tables, CLICKS, self._dependence)
        for name, design in self._designs.items():
            mixture.set(name, np.exp(self._tastes(name).click_effects(design)))
        return mixture

    def _clicks_by_product(self, mixture: Mixture) -> SlotCounts:
        """Clicks, and views times the factors of the customers who had them."""
        table, factor = self._tables[SEGMENT], mixture.others(SEGMENT)
        if design := self._designs.get(SEGMENT):
            factor *= np.exp(self._tastes(SEGMENT).click_effects(design))[table.pair]
        return table.by_product(CLICKS, factor)

    def _click_signal(self) -> ClickSignal | None:
        if self.fit.clicks is None:
            return None
        clicks = self._clicks_by_product(self._click_mixture())
        return click_signal(self.fit.design, clicks, self.fit.clicks)

    def _priors(self, signal: ClickSignal | None) -> Floats:
        """Each product's pseudo-counts, from its features and its clicks."""
        regression = self.fit.regression
        effect, variance = regression.coefficients.effects(self.fit.design)
        if signal:
            click_effect, own_variance, shared_variance = signal.effects(regression)
            effect, variance = effect + click_effect, variance + own_variance + shared_variance
        return regression.pseudo_counts(effect, variance)

    def _share(
        self, prior: Floats, refit: bool = False
    ) -> tuple[dict[str, SharedCounts], SlotCounts]:
        """Each attribute's shared counts, and the cells from which the segments' were made.

        The segments go last, so that they allow for all that the contexts explain.
        """
        mixture, weights = Mixture(self._tables, PURCHASES, self._dependence), self._slot_weights()
        factors = {name: self._factors(name) for name in self._tables}
        for name in self._designs:
            mixture.set(name, factors[name])
        shared = {}
        for name in (*sorted(self._tables.keys() - {SEGMENT}), SEGMENT):
            table, similarity = self._tables[name], self._similarity(name)
            cells = table.by_pair(PURCHASES, mixture.others(name))
            own = cells.by_row(weights)
            if fitting := refit and name in self._designs:
                tastes = self._tastes(name)
                design = with_clicks(self._designs[name], tastes)
                fitted = fit_tastes(design, table.product, own, prior, similarity, tastes.purchases)
                self._set_tastes(name, replace(tastes, purchases=fitted))
                factors[name] = self._factors(name)
            shared[name] = SharedCounts(table.product, own, factors[name], prior, similarity)
            if fitting:
                learned = {**self.fit.similarity, name: shared[name].fit_similarity()}
                self.fit = replace(self.fit, similarity=learned)
            if name != SEGMENT:
                mixture.set(name, shared[name].pair_ratios())
        return shared, cells

    def _belief(self, name: str, shared: SharedCounts) -> AttributeBelief:
        table, values = self._tables[name], {}
        separate = name == SEGMENT and self._config.pooling == "separate"
        if name in self._designs or separate:
            starts = table.value.searchsorted(np.arange(len(table.values) + 1)).tolist()
            for text, start, stop in zip(table.values, starts, starts[1:], strict=False):
                if start < stop:
                    values[text] = ValueCounts(
                        table.product[start:stop],
                        np.ascontiguousarray(shared.own[:, start:stop]),
                        np.ascontiguousarray(shared.others[:, start:stop]),
                    )
        return AttributeBelief(
            shared.total, values, self._similarity(name), self._tastes(name), not separate
        )

    def _factors(self, name: str) -> Floats:
        """The factor that an attribute's tastes give each of its pairs."""
        if name not in self._designs:
            return np.ones(len(self._tables[name].value))
        return np.exp(self._tastes(name).effects(self._designs[name]))

    def _tastes(self, name: str) -> Tastes:
        return self.fit.tastes.get(name) or Tastes()

    def _set_tastes(self, name: str, tastes: Tastes) -> None:
        self.fit = replace(self.fit, tastes={**self.fit.tastes, name: tastes})

    def _similarity(self, name: str) -> float:
        if name not in self._designs:
            return math.inf
        return self.fit.similarity.get(name, INITIAL_SIMILARITY)

    def _slot_weights(self) -> SlotWeights:
        if self._config.slot_weights is None:
            return self.fit.slots.weights
        given = SlotWeights(self._config.slot_weights)
        return normalised(given, self._tables[SEGMENT].by_pair(PURCHASES))
