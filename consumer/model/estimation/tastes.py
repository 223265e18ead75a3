"""How the values of one attribute change the rates of products, through their features.

    log(factor of a value on a product) = the value's scale
                                          + an effect for each of the product's feature values
                                          + an effect for each feature whose text is the value's own
                                          + a multiple of the same factor's log on clicks

The third term is one coefficient for each feature, shared by all values. It learns quickly that,
say, a customer who last viewed "tea" prefers the category "tea". Every coefficient is shrunk by a
variance that is learned for its feature, so an attribute that does not matter changes nothing.

The fit integrates out each product's own rate. So a value gets credit only for what its customers
bought beyond what the other customers bought of the same products.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from consumer.model.arrays import Floats, Ints, renumber
from consumer.model.estimation.clicks import CLICK_WORTH
from consumer.model.estimation.features import Design, Keys, column_key, text_keys
from consumer.model.estimation.ridge import Coefficients, maximise

_SCALE, _CLICKS = column_key("tastes", "scale"), np.array([column_key("tastes", "clicks")])
_MATCH = column_key("tastes", "match")
# Before any evidence: the variance of a log scale, that of the effect of a matching text, and that
# of a value's effect through a feature as a share of the variance of the feature's own effect.
_SCALE_VARIANCE, _MATCH_VARIANCE, _INTERACTION_SHARE = 0.2, 1.0, 0.2
_LOG_LIMIT = 10.0


@dataclass(frozen=True, eq=False)
class Tastes:
    """One attribute's coefficients for purchases and for clicks. Its designs are `interactions`."""

    purchases: Coefficients = field(default_factory=Coefficients)
    clicks: Coefficients = field(default_factory=Coefficients)

    def effects(self, design: Design) -> Floats:
        """The log factor on the valuation in each row."""
        return _limited(design.matrix @ self._values(design.columns))

    def click_effects(self, design: Design) -> Floats:
        return _limited(design.matrix @ self.clicks.of(design.columns))

    def of_value(self, features: Design, value: str) -> "ValueEffects":
        """One value's coefficients, for the columns of a design of products."""
        groups, salt = features.groups, column_key("value", value)
        matches = np.isin(features.columns ^ groups, text_keys(value))
        effects, variances = np.zeros((2, len(groups)))
        for fit, worth in ((self.purchases, 1.0), (self.clicks, self._click_worth)):
            unfitted = fit.variance_of(groups, features.variances * _INTERACTION_SHARE)
            effects += worth * (fit.of(features.columns ^ salt) + matches * fit.of(groups ^ _MATCH))
            variances += worth**2 * fit.uncertainty_of(features.columns ^ salt, unfitted)
        return ValueEffects(float(self._values(np.array([_SCALE ^ salt]))[0]), effects, variances)

    @property
    def _click_worth(self) -> float:
        return float(self.purchases.of(_CLICKS)[0])

    def _values(self, columns: Keys) -> Floats:
        return self.purchases.of(columns) + self._click_worth * self.clicks.of(columns)


@dataclass(frozen=True, eq=False)
class ValueEffects:
    """One value's log scale, its effect through each feature column, and the variance of that."""

    scale: float
    effects: Floats
    variances: Floats

    def on(self, features: Design, products: Ints) -> tuple[Floats | float, Floats | float]:
        """The log factor on some products, and the part of its variance that is each one's own."""
        if not len(self.effects):
            return self.scale, 0.0
        size = features.matrix.shape[0]
        products = np.minimum(products, size - 1)
        # Picking rows of a sparse matrix costs more than multiplying by several times as many.
        if size < 10 * max(len(products), 1000):
            effect = (features.matrix @ self.effects)[products]
            variance = (features.squares @ self.variances)[products]
        else:
            rows = features.matrix[products]
            effect, variance = rows @ self.effects, rows.power(2) @ self.variances
        return _limited(self.scale + effect), variance


def interactions(features: Design, values: Sequence[str], value: Ints, product: Ints) -> Design:
    """The design that has a row for each pair of an index into `values` and a product."""
    rows, width = features.matrix[product], len(features.columns) + 1
    pairs = np.arange(len(product))
    row = np.concatenate((pairs.repeat(np.diff(rows.indptr)), pairs))
    feature = np.concatenate((rows.indices, np.full(len(pairs), width - 1)))
    data = np.concatenate((rows.data, np.ones(len(pairs))))
    used, column = renumber(value[row] * width + feature, len(values) * width)

    of_value, of_feature = np.divmod(used, width)
    keys = np.append(features.columns, _SCALE)[of_feature]
    groups = np.append(features.groups, _SCALE)[of_feature]
    variances = np.append(features.variances * _INTERACTION_SHARE, _SCALE_VARIANCE)[of_feature]
    texts = np.array([text_keys(text) for text in values], np.int64).reshape(-1, 2)[of_value]
    salts = np.array([column_key("value", text) for text in values], np.int64)[of_value]

    matches = (texts == (keys ^ groups)[:, None]).any(axis=1)
    matching, match_column = np.unique(groups[matches] ^ _MATCH, return_inverse=True)
    also = np.zeros(len(used), np.intp)
    also[matches] = len(used) + match_column
    twice = np.flatnonzero(matches[column])
    at = np.append(row, row[twice]), np.append(column, also[column[twice]])
    return Design(
        csr_array((np.append(data, data[twice]), at), (len(pairs), len(used) + len(matching))),
        np.append(keys ^ salts, matching),
        np.append(groups, matching),
        np.zeros(len(used) + len(matching)),
        np.append(variances, np.full(len(matching), _MATCH_VARIANCE)),
    )


def with_clicks(design: Design, tastes: Tastes) -> Design:
    """The design for purchases. It has any effects on clicks as one more column."""
    if not len(tastes.clicks.columns):
        return design
    return design.extended(tastes.click_effects(design)[None], _CLICKS, *CLICK_WORTH)


def fit_tastes(
    design: Design,
    product: Ints,
    counts: Floats,
    prior: Floats,
    similarity: float,
    start: Coefficients,
) -> Coefficients:
    """Fit to each pair's events and exposure. `prior` has the pseudo-counts of each product."""
    matrix, transposed = design.matrix, design.matrix.T
    values, precision = start.of(design.columns, design.means), 1 / start.prior_variance(design)
    products, product = renumber(product, prior.shape[1])
    prior = prior[:, products]

    def expected(point: Floats, counts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each pair's log factor and expected events, and each product's posterior counts."""
        effect = _limited(matrix @ point)
        exposure = counts[1] * np.exp(effect)
        shape = prior[0] + np.bincount(product, counts[0])
        rate = prior[1] + np.bincount(product, exposure)
        return effect, exposure * (shape / rate)[product], shape, rate

    # A pair varies more than a Poisson count does, so its evidence is scaled down by that ratio.
    _, mean, shape, rate = expected(values, counts)
    counts = counts / (1 + (shape / rate)[product] + mean / similarity)

    def evaluate(point: Floats) -> tuple[float, Floats]:
        effect, mean, shape, rate = expected(point, counts)
        pull = precision * (point - design.means)
        value = counts[0] @ effect - shape @ np.log(rate) - pull @ (point - design.means) / 2
        return float(value), transposed @ (counts[0] - mean) - pull

    def curvature(point: Floats) -> Floats:
        _, mean, shape, _ = expected(point, counts)
        information: Floats = design.squares.T @ (mean * (1 - mean / shape[product]))
        return information + precision

    values = maximise(evaluate, values, curvature(values))
    return start.refitted(design, values, curvature(values))


def _limited(effects: Floats) -> Floats:
    return np.clip(effects, -_LOG_LIMIT, _LOG_LIMIT)
