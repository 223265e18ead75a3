"""What is believed about a placement's valuations at one moment.

A belief is a row of purchases and a row of exposure, whose ratio is the mean valuation. Exposure is
epochs in an average slot. Arrays over the catalogue have one more column, for a product without
features. It stands for any product that was launched after the posterior was computed.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, find
from consumer.model.context import OTHER, SEGMENT, AttributeValue, Context
from consumer.model.estimation.features import Design, FeatureEncoder
from consumer.model.estimation.prior import Regression
from consumer.model.estimation.sharing import transfer
from consumer.model.estimation.tastes import Tastes, ValueEffects
from consumer.model.slots import SlotWeights

_CACHED_BYTES = 48 * 2**20
_VALUES_IN_AVERAGE = 64
# The share of a context's own uncertainty that a policy is given to explore. Most of it lies in
# coefficients that many products share, so trying any one of them resolves it for all.
_EXPLORED_SHARE = 0.25


class ValueCounts(NamedTuple):
    """The ascending `products` that a value has counts of, those counts, and the other values'."""

    products: Ints
    own: Floats
    others: Floats


@dataclass(frozen=True, eq=False)
class AttributeBelief:
    """What one attribute's counts say.

    total    each product's counts over all values
    values   the counts of each value; none if all values are treated as one
    borrows  whether a value uses the counts of the others
    """

    total: Floats = field(default_factory=lambda: np.zeros((2, 1)))
    values: Mapping[str, ValueCounts] = field(default_factory=dict)
    similarity: float = math.inf
    tastes: Tastes = field(default_factory=Tastes)
    borrows: bool = True


def _typical_prior() -> Floats:
    return Regression().pseudo_counts(np.zeros(1), np.zeros(1))


@dataclass(frozen=True, eq=False)
class Posterior:
    """The beliefs never change, so any thread may read them.

    A segment gives a belief about each product. Each value of a context then multiplies its mean by
    a ratio and adds to its variance, so any combination of values has a belief.
    """

    slots: SlotWeights = field(default_factory=SlotWeights)
    prior: Floats = field(default_factory=_typical_prior)
    features: Design = field(default_factory=lambda: FeatureEncoder([]).design([b""]))
    attributes: Mapping[str, AttributeBelief] = field(
        default_factory=lambda: {SEGMENT: AttributeBelief()}
    )
    _effects: dict[AttributeValue, ValueEffects] = field(default_factory=dict, repr=False)
    _rows: dict[AttributeValue, NDArray[np.float32]] = field(default_factory=dict, repr=False)

    def estimates(self, products: Ints) -> Floats:
        """The expected valuations in an average slot, for an average customer."""
        purchases, exposure = _columns(self.prior + self.attributes[SEGMENT].total, products)
        estimates: Floats = purchases / exposure
        for name in self.attributes:
            estimates *= self._average_factor(name, products)
        return estimates

    def segment_estimates(self, segment: str, products: Ints) -> Floats:
        """The same for an average customer of one segment."""
        purchases, exposure = self._view((SEGMENT, segment), products)
        estimates: Floats = purchases / exposure
        for name in self.attributes.keys() - {SEGMENT}:
            estimates *= self._average_factor(name, products)
        return estimates

    def counts(self, segment: str, products: Ints, context: Context = ()) -> Floats:
        """The belief about one kind of customer: own counts, the others', and the prior's."""
        if len(self.attributes) == 1 and not context:
            return self._view((SEGMENT, segment), products)
        # The sum of the rows is the log mean and the relative variance.
        total = self._row((SEGMENT, segment)).take(products, axis=1, mode="clip")
        lacking = self.attributes.keys() - {SEGMENT, *[name for name, _ in context]}
        for value in (*context, *[(name, OTHER) for name in sorted(lacking)]):
            if value[0] in self.attributes:
                total += self._row(value).take(products, axis=1, mode="clip")
        counts = np.empty(total.shape)
        np.reciprocal(total[1], out=counts[0])
        np.multiply(counts[0], np.exp(-total[0], dtype=np.float64), out=counts[1])
        return counts

    def observed(self, segment: str, products: Ints, context: Context = ()) -> Floats:
        """The same without the prior's counts, so they may be zero."""
        counts = self._view((SEGMENT, segment), products, with_prior=False)
        if len(self.attributes) > 1:
            purchases, exposure = self._view((SEGMENT, segment), products)
            counts[1] *= purchases / exposure / self.mean(segment, products, context)
        return counts

    def mean(self, segment: str, products: Ints, context: Context = ()) -> Floats:
        """The expected valuations in an average slot, for one kind of customer."""
        purchases, exposure = self.counts(segment, products, context)
        mean: Floats = purchases / exposure
        return mean

    def seen(self, segment: str) -> Ints:
        """The products of which a segment has counts of its own."""
        counts = self.attributes[SEGMENT].values.get(segment)
        return counts.products if counts else NO_PRODUCTS

    def _view(self, value: AttributeValue, products: Ints, with_prior: bool = True) -> Floats:
        """The belief about the customers who have one value, from its attribute's counts."""
        attribute = self.attributes[value[0]]
        prior, total = _columns(self.prior, products), _columns(attribute.total, products)
        if not attribute.values:
            return total + prior if with_prior else total
        own, others = np.zeros_like(total), total * attribute.borrows
        if counts := attribute.values.get(value[1]):
            at, known = find(counts.products, products)
            own = counts.own.take(at, axis=1, mode="clip") * known
            if attribute.borrows:
                others = np.where(known, counts.others.take(at, axis=1, mode="clip"), others)
        effect, variance = self._effects_on(value, products)
        borrowed = transfer(others + prior, np.exp(effect), 1 / attribute.similarity + variance)
        return own + (borrowed if with_prior else borrowed * others / (others + prior))

    def _effects_on(
        self, value: AttributeValue, products: Ints
    ) -> tuple[Floats | float, Floats | float]:
        if (effects := self._effects.get(value)) is None:
            effects = self.attributes[value[0]].tastes.of_value(self.features, value[1])
            if 16 * len(self._effects) * len(effects.effects) < _CACHED_BYTES:
                self._effects[value] = effects
        return effects.on(self.features, products)

    def _row(self, value: AttributeValue) -> NDArray[np.float32]:
        """What a value adds to each product's log mean, and to its relative variance."""
        if (row := self._rows.get(value)) is None:
            view = self._view(value, np.arange(self.prior.shape[1]))
            terms = np.array((np.log(view[0] / view[1]), 1 / view[0]))
            if value[0] != SEGMENT:
                whole = self.prior + self.attributes[value[0]].total
                terms -= np.log(whole[0] / whole[1]), 1 / whole[0]
                terms[1] = _EXPLORED_SHARE * np.maximum(terms[1], 0.0)
            row = terms.astype(np.float32)
            if len(self._rows) * row.nbytes > _CACHED_BYTES:
                self._rows.clear()
            self._rows[value] = row
        return row

    def _average_factor(self, name: str, products: Ints) -> Floats | float:
        """The mean factor of an attribute's most common values, weighted by their exposure."""
        values = self.attributes[name].values
        exposure = Counter({text: float(one.own[1].sum()) + 1e-9 for text, one in values.items()})
        common = dict(exposure.most_common(_VALUES_IN_AVERAGE))
        total: Floats | float = 0.0
        for text, weight in common.items():
            total = total + weight * np.exp(self._effects_on((name, text), products)[0])
        return total / sum(common.values()) if common else 1.0


def _columns(counts: Floats, products: Ints) -> Floats:
    return counts.take(products, axis=1, mode="clip")
