"""Using clicks to predict purchases.

Click rates get the same model as valuations: slot weights, a regression on the features, and each
product's own counts. The result is two more columns for the valuations' regression: the part of a
product's log click rate that its features explain, and the part that is its own. Their coefficients
are fitted to purchases. So clicks soon count only as far as they have predicted purchases in this
placement, and a product's own purchases overrule them as they accumulate.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, zeta

from consumer.model.arrays import Floats
from consumer.model.estimation.counts import SlotCounts
from consumer.model.estimation.features import Design, column_key
from consumer.model.estimation.prior import Regression, fit_regression
from consumer.model.estimation.slot_weights import SlotFit, fit_slot_weights

_COLUMNS = np.array([column_key("clicks", "features"), column_key("clicks", "own")])
# The mean and standard deviation of each coefficient before any evidence. At 1, a product with
# twice the clicks is expected to have twice the purchases.
CLICK_WORTH = (1.0, 0.5)


@dataclass(frozen=True, eq=False)
class ClickFit:
    regression: Regression = field(default_factory=Regression)
    slots: SlotFit = field(default_factory=SlotFit)


class ClickSignal(NamedTuple):
    """The two columns (a row each here), and the variance of the error in each entry."""

    values: Floats
    variances: Floats

    def added_to(self, design: Design) -> Design:
        return design.extended(self.values, _COLUMNS, *CLICK_WORTH)

    def effects(self, regression: Regression) -> tuple[Floats, Floats, Floats]:
        """What clicks add to each log mean valuation, and two variances of that.

        The first comes from the error in a product's own click rate. The second comes from what
        all products share: the coefficients, and the features' effects on clicks.
        """
        worth = regression.coefficients.of(_COLUMNS)
        uncertainty = regression.coefficients.uncertainty_of(_COLUMNS)
        own = worth[1] ** 2 * self.variances[1]
        return worth @ self.values + own / 2, own, uncertainty @ self.values**2


def feature_effects(
    design: Design, regression: Regression, clicks: ClickFit | None
) -> tuple[Floats, Floats]:
    """Each column's effect on the log valuation, also through clicks, and the variance of that."""
    parts = [(1.0, regression.coefficients)]
    if clicks:
        worth = float(regression.coefficients.of(_COLUMNS)[0])
        parts.append((worth, clicks.regression.coefficients))
    effects, variances = np.zeros((2, len(design.columns)))
    for weight, fit in parts:
        effects += weight * fit.of(design.columns)
        variances += weight**2 * fit.uncertainty_of(design.columns, fit.prior_variance(design))
    return effects, variances


def fit_clicks(design: Design, clicks: SlotCounts, start: ClickFit) -> ClickFit:
    """One round of fitting the click model, from an earlier fit."""
    regression = fit_regression(design, clicks.by_row(start.slots.weights), start.regression)
    return ClickFit(
        regression, fit_slot_weights(clicks, click_prior(design, regression), start.slots)
    )


def click_prior(design: Design, regression: Regression) -> Floats:
    """The pseudo-counts of each product's click rate, if the regression is taken as exact."""
    effect = design.matrix @ regression.coefficients.of(design.columns)
    return regression.pseudo_counts(effect, np.zeros(len(effect)))


def click_signal(design: Design, clicks: SlotCounts, fit: ClickFit) -> ClickSignal:
    effect, variance = fit.regression.coefficients.effects(design)
    prior = fit.regression.pseudo_counts(effect, variance)
    posterior = prior + clicks.by_row(fit.slots.weights)
    # The mean and the variance of the logarithm of a gamma variable.
    own = digamma(posterior[0]) - digamma(prior[0]) - np.log(posterior[1] / prior[1])
    return ClickSignal(np.array((effect, own)), np.array((variance, zeta(2, posterior[0]))))
