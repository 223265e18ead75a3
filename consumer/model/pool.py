"""Segments that learn together."""

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.belief import Belief
from consumer.model.evidence import Evidence
from consumer.model.prior import Prior, fit_prior


class Pool:
    def __init__(self, half_life: float | None, alike: bool) -> None:
        self._half_life = half_life
        self._segments: dict[str, Evidence] = {}
        self._prior = Prior()
        self._belief: Belief | None = None
        self._totals: Floats = np.zeros((2, 0))

    def observe(self, segment: str, products: Ints, counts: Floats) -> Floats:
        self._belief = None
        return self._segments.setdefault(segment, Evidence()).replace(products, counts)

    def belief(self, segment: str, size: int, now: float) -> Belief:
        if self._belief is None or self._totals.shape[1] != size:
            totals = self._totals = np.zeros((2, size))
            for evidence in self._segments.values():
                totals[:, evidence.products] += evidence.faded(now, self._half_life)
            seen = totals[:, totals.any(axis=0)][:, :256]
            prior = self._prior = fit_prior(seen[0], seen[1], self._prior)
            shared = totals + np.array([[prior.strength], [prior.strength / prior.mean]])
            self._belief = Belief(shared, np.zeros(0, dtype=np.intp), np.zeros((2, 0)))
        return self._belief

    def observed(self, segment: str, size: int, now: float) -> Floats:
        return self._totals
