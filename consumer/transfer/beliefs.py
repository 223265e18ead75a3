"""What the model believes, for commands. They fit it from Redis as a starting worker does."""

from collections.abc import Sequence

import numpy as np

from consumer.planning.model_cache import ModelCache
from consumer.settings.fields import Settings
from consumer.storage.store import RedisStore

_MOST_SLOTS_LISTED = 16


class FittedModels:
    """The model of every placement, fitted to the counts that Redis holds now."""

    def __init__(self, store: RedisStore, settings: Settings) -> None:
        self._cache = ModelCache(store, settings)
        self._cache.load()

    def estimates(
        self, placement: str, segment: str | None, product_ids: Sequence[str]
    ) -> list[float]:
        """The expected valuations in an average slot: in one segment, or over all of them."""
        posterior = self._cache.placement(placement).bandit.posterior
        catalogue = self._cache.catalogue
        products = np.array([catalogue.position(id_) for id_ in product_ids], dtype=np.intp)
        if segment is None:
            means = posterior.estimates(products)
        else:
            means = posterior.segment_estimates(segment, products)
        estimates: list[float] = means.tolist()
        return estimates

    def slot_weights(self, placement: str) -> list[list[float]] | None:
        """Each tier's weights by position, as `SlotWeights` takes them. None if all are equal."""
        slots = self._cache.placement(placement).bandit.posterior.slots
        return None if slots.all_one else [w[:_MOST_SLOTS_LISTED].tolist() for w in slots.by_tier]


def slot_weights_text(weights: list[list[float]]) -> str:
    """The weights as `--slot-weights` takes them."""
    return ";".join(",".join(f"{weight:.3g}" for weight in tier) for tier in weights)
