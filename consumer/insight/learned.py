"""What a placement's model has learned about slots, features and contexts.

An effect is listed only if it is at least two standard deviations from none, is at least 10%, and
applies to at least three products.
"""

import heapq
import math
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from consumer.insight.model_view import ModelView
from consumer.model.arrays import Floats
from consumer.model.context import SEGMENT
from consumer.model.estimation.clicks import feature_effects
from consumer.model.estimation.features import column_meanings
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE

_LEAST_EFFECT, _LEAST_PRODUCTS = math.log(1.1), 3
_MOST_SLOTS, _MOST_FEATURES, _MOST_CONTEXTS = 16, 10, 10
_VALUES_PER_ATTRIBUTE = 40


class FeatureEffect(msgspec.Struct, frozen=True):
    """The factor on the valuation of products that have a value.

    With no `value` the feature is a number, and this is the factor per standard deviation of its
    rank's normal score.
    """

    feature: str
    value: str | None
    factor: float


class ContextEffect(msgspec.Struct, frozen=True):
    """How customers with one value of an attribute differ. The attribute "" is the segment.

    `factor` is on all products, and `tastes` are their strongest further effects.
    """

    attribute: str
    value: str
    factor: float
    tastes: list[FeatureEffect]


class Learned(msgspec.Struct, frozen=True):
    """`slots` has the weights by tier, or is None while all are equal. `go_on` is by tier too."""

    slots: list[list[float]] | None
    slots_given: bool
    go_on: list[float]
    features: list[FeatureEffect]
    contexts: list[ContextEffect]


def what_was_learned(store: RedisStore, view: ModelView) -> Learned:
    weights, fit, columns = view.posterior.slots, view.parameters, _FeatureColumns(store, view)
    slots = [
        weights.first(tier, min(capacity or len(view.best[tier]), _MOST_SLOTS)).tolist()
        for tier, capacity in enumerate(view.shelf.capacity)
    ]
    effects, variances = feature_effects(view.posterior.features, fit.regression, fit.clicks)
    features = columns.named(effects, columns.strongest(effects, variances, _MOST_FEATURES))
    return Learned(
        slots=None if weights.all_one else slots,
        slots_given=view.settings.slot_weights is not None,
        go_on=view.go_on[:-1],
        features=sorted(features, key=lambda one: -one.factor),
        contexts=list(_contexts(view, columns)),
    )


def _contexts(view: ModelView, features: "_FeatureColumns") -> Iterator[ContextEffect]:
    """The values that differ most, with the attributes taking turns."""
    found = []
    for name, belief in view.posterior.attributes.items():
        exposure = {text: float(one.own[1].sum()) + 1e-9 for text, one in belief.values.items()}
        common = heapq.nlargest(_VALUES_PER_ATTRIBUTE, exposure, exposure.__getitem__)
        if not common:
            continue
        values = [belief.tastes.of_value(view.posterior.features, text) for text in common]
        weights = [exposure[text] for text in common]
        usual = np.average([one.scale for one in values], weights=weights)
        differing = []
        for text, one in zip(common, values, strict=True):
            columns, scale = features.strongest(one.effects, one.variances, 2), one.scale - usual
            size = max([abs(scale), *np.abs(one.effects[columns])])
            if size >= _LEAST_EFFECT and (text or name == SEGMENT):
                differing.append((size, text, scale, one.effects, columns))
        differing.sort(key=lambda entry: -entry[0])
        found += [(rank, name, *entry[1:]) for rank, entry in enumerate(differing)]
    chosen = sorted(found, key=lambda entry: entry[0])[:_MOST_CONTEXTS]
    for _, name, text, scale, effects, columns in sorted(chosen, key=lambda entry: entry[1]):
        yield ContextEffect(name, text, math.exp(scale), features.named(effects, columns))


class _FeatureColumns:
    """The model knows a feature only by a hash, so its name is read from a product's listing."""

    def __init__(self, store: RedisStore, view: ModelView) -> None:
        self._store = store
        self._design, self._ids = view.posterior.features, view.catalogue.ids
        self._meanings: dict[int, tuple[str, str | None]] = {}
        users = np.bincount(self._design.matrix.indices, minlength=len(self._design.columns))
        # The column for the square of a number has an odd key.
        self._listable = (users >= _LEAST_PRODUCTS) & (self._design.columns % 2 == 0)

    def strongest(self, effects: Floats, variances: Floats, most: int) -> list[int]:
        size = np.abs(effects) * self._listable
        clear = np.flatnonzero(size >= np.maximum(2 * np.sqrt(variances), _LEAST_EFFECT))
        return list(clear[np.argsort(-size[clear])][:most])

    def named(self, effects: Floats, columns: Iterable[int]) -> list[FeatureEffect]:
        named = ((self._meaning(column), math.exp(effects[column])) for column in columns)
        return [FeatureEffect(*meaning, factor) for meaning, factor in named if meaning]

    def _meaning(self, column: int) -> tuple[str, str | None] | None:
        matrix, key = self._design.matrix, int(self._design.columns[column])
        if key not in self._meanings:
            entries = np.flatnonzero(matrix.indices == column)[-3:]
            products = matrix.indptr.searchsorted(entries, "right") - 1
            for listing in CATALOGUE.get(self._store, [self._ids[p] for p in products]).values():
                self._meanings |= column_meanings(listing.product.features)
        return self._meanings.get(key)
