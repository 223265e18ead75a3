"""From a placement's counts and features to its posterior.

    purchases of a product in a slot ~ epochs x slot weight x valuation
    valuation in a segment           ~ the placement's x scale x a random factor    (segments.py)
    valuation in the placement       ~ a prior from its features and its clicks     (prior.py)

The counts are plain sums, and everything here is derived from them. So a restarted worker, or a
command, reaches the same beliefs as a worker that has run all along.

`estimate` is a pure function, and may run on any thread.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.config import BanditConfig
from consumer.model.estimation.clicks import ClickFit, ClickSignal, click_signal, fit_clicks
from consumer.model.estimation.counts import CountSnapshot, CountTable, tabulate
from consumer.model.estimation.features import FeatureEncoder
from consumer.model.estimation.posterior import Posterior, SegmentPairs
from consumer.model.estimation.prior import Regression, fit_regression
from consumer.model.estimation.segments import SAME_TASTES, SegmentFit, SharedCounts
from consumer.model.estimation.slot_weights import SlotFit, fit_slot_weights, normalised
from consumer.model.slots import EQUAL_SLOTS, SlotWeights

ROUNDS_FROM_SCRATCH = 6
"""The rounds of fitting that are enough without a recent fit to start from."""


class Evidence(NamedTuple):
    """The input of `estimate`. `features` has each product's packed features."""

    counts: CountSnapshot
    features: Sequence[bytes]
    now: float


@dataclass(frozen=True, eq=False)
class Parameters:
    """What all products share. Fitting these takes far longer than applying them to new counts.

    feature_effects  for each product, then for one without features: what its features add to its
                     log valuation and the variance of that, then the same for its click rate
    """

    encoder: FeatureEncoder = field(default_factory=lambda: FeatureEncoder([]))
    regression: Regression = field(default_factory=Regression)
    slots: SlotFit = field(default_factory=SlotFit)
    segments: SegmentFit = field(default_factory=SegmentFit)
    clicks: ClickFit | None = None
    feature_effects: Floats = field(default_factory=lambda: np.zeros((4, 1)))


def estimate(
    evidence: Evidence, config: BanditConfig, start: Parameters, rounds: int
) -> tuple[Posterior, Parameters]:
    """The posterior, after improving the parameters for `rounds` rounds, which may be 0.

    With 0 rounds, products that were added since `start` are given their priors, but a change to
    the features of an older product has no effect yet.
    """
    counts = evidence.counts
    if config.pooling == "pooled":
        counts = {"": [cells for segment in counts.values() for cells in segment]}
    features = [*evidence.features, b""]
    table = tabulate(counts, len(features), evidence.now, config.half_life)
    parameters = _extended(start, features)
    if rounds:
        parameters = _fit(table, features, config, parameters, rounds)
    return _posterior(table, config, parameters), parameters


def _fit(
    table: CountTable, features: list[bytes], config: BanditConfig, fit: Parameters, rounds: int
) -> Parameters:
    """Each round fits every part in turn, with the others held fixed."""
    encoder = FeatureEncoder(features)
    design = encoder.design(features)
    learn_slots = config.slot_weights is None
    clicks = fit.clicks or ClickFit() if table.clicks.events.any() else None
    fit = replace(fit, encoder=encoder, clicks=clicks)
    for _ in range(rounds):
        effects, full_design, click_error = np.zeros((4, len(features))), design, np.zeros(1)
        shared = _share(table, config, fit, _priors(table, fit))
        if fit.clicks:
            fit = replace(fit, clicks=fit_clicks(design, table.clicks, fit.clicks, True))
            assert fit.clicks
            effects[2:] = fit.clicks.regression.effects(design)
            signal = click_signal((effects[2], effects[3]), table.clicks, fit.clicks)
            full_design, click_error = signal.added_to(design), signal.effects(fit.regression)[1]
        regression = fit_regression(full_design, shared.total, fit.regression, click_error)
        effects[:2] = regression.effects(design)
        fit = replace(fit, regression=regression, feature_effects=effects)

        shared = _share(table, config, fit, _priors(table, fit))
        if learn_slots:
            prior = _segment_fit(table, fit).transfer(shared.belief, shared.scale)
            hint = fit.clicks.slots.weights if fit.clicks else EQUAL_SLOTS
            fit = replace(fit, slots=fit_slot_weights(table.purchases, prior, fit.slots, hint))
        if len(table.segments) > 1:
            fit = replace(fit, segments=shared.refit())
    return fit


def _extended(fit: Parameters, features: list[bytes]) -> Parameters:
    """The parameters with the feature effects of any products that they do not cover yet."""
    covered = fit.feature_effects.shape[1] - 1
    if covered == len(features) - 1:
        return fit
    design = fit.encoder.design(features[covered:])
    on_clicks = (fit.clicks or ClickFit()).regression.effects(design)
    added = np.array((*fit.regression.effects(design), *on_clicks))
    return replace(fit, feature_effects=np.hstack((fit.feature_effects[:, :covered], added)))


def _priors(table: CountTable, fit: Parameters) -> Floats:
    """Each product's pseudo-counts, from its features and its clicks."""
    effect, variance, *on_clicks = fit.feature_effects
    if fit.clicks:
        signal: ClickSignal = click_signal((on_clicks[0], on_clicks[1]), table.clicks, fit.clicks)
        click_effect, own_variance, shared_variance = signal.effects(fit.regression)
        effect, variance = effect + click_effect, variance + own_variance + shared_variance
    return fit.regression.pseudo_counts(effect, variance)


def _slot_weights(table: CountTable, config: BanditConfig, fit: Parameters) -> SlotWeights:
    if config.slot_weights is None:
        return fit.slots.weights
    return normalised(SlotWeights(config.slot_weights), table.purchases)


def _segment_fit(table: CountTable, fit: Parameters) -> SegmentFit:
    return fit.segments if len(table.segments) > 1 else SAME_TASTES


def _share(table: CountTable, config: BanditConfig, fit: Parameters, prior: Floats) -> SharedCounts:
    own = table.purchases.by_row(_slot_weights(table, config, fit))
    return SharedCounts(table, own, prior, _segment_fit(table, fit))


def _posterior(table: CountTable, config: BanditConfig, fit: Parameters) -> Posterior:
    prior = _priors(table, fit)
    shared = _share(table, config, fit, prior)
    segments = {}
    if len(table.segments) > 1 or config.pooling == "separate":
        starts = table.segment.searchsorted(np.arange(len(table.segments) + 1)).tolist()
        for name, start, stop in zip(table.segments, starts, starts[1:], strict=False):
            if start < stop:
                pairs = slice(start, stop)
                segments[name] = SegmentPairs(
                    table.product[pairs],
                    np.ascontiguousarray(shared.own[:, pairs]),
                    np.ascontiguousarray(shared.others[:, pairs]),
                )
    return Posterior(
        _slot_weights(table, config, fit),
        prior,
        shared.total,
        config.pooling != "separate",
        _segment_fit(table, fit),
        segments,
    )
