"""Segments that learn together.

The model has three levels. The catalogue's prior says what a product's valuation is likely to be
in the placement. A segment's valuation scatters around that, times the segment's appetite, and
the likeness says how little. Its own counts then say the rest. All three are learned.
"""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.evidence import Evidence
from consumer.model.prior import LIKENESSES, Prior, best_likeness, fit_prior, likeness_fit, trust
from consumer.model.rules import Rules

# A refit is due after this long, or once the evidence has grown by this factor. Separate
# segments each have a pool to refit and nothing to pass on, so they wait longer.
_REFIT_SECONDS = {"borrow": 1.0, "pooled": 1.0, "separate": 30.0}
_REFIT_GROWTH = 1.25

# A refit reads samples, so its cost does not grow with the evidence.
_SEGMENTS_PER_REFIT = 3
_PRODUCTS_PER_SAMPLE = 1024
_PRODUCTS_PER_LIKENESS = 256

_APPETITE_STRENGTH = 5.0
"""Imaginary purchases that hold a segment's appetite near the placement's."""


@dataclass
class _Growth:
    """The raw counts that have come in, in all and by the last time they were acted on."""

    total: float = 0.0
    handled: float = 0.0

    @property
    def is_marked(self) -> bool:
        return self.total > _REFIT_GROWTH * self.handled


@dataclass
class _Segment:
    appetite: float = 1.0
    growth: _Growth = field(default_factory=_Growth)
    reviews: int = 0
    bought_and_predicted: Floats = field(default_factory=lambda: np.zeros(2))
    likeness_fit: Floats = field(default_factory=lambda: np.zeros(len(LIKENESSES)))


class Pool:
    """Beliefs for each segment. Memory goes only to the products that a segment has seen."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._evidence = Evidence(rules.half_life)
        self._segments: dict[str, _Segment] = {}
        self._changed: dict[str, _Segment] = {}
        self._growth = _Growth()
        self._refitted_at = -math.inf

        self.prior = Prior()
        self._likeness_fit = np.zeros(len(LIKENESSES))
        self._likeness = best_likeness(self._likeness_fit)
        self._bought_and_predicted = np.zeros(2)

    @property
    def likeness(self) -> float:
        """Infinite where segments are taken to be the same, or there is only one."""
        return self._likeness if self._borrows else math.inf

    def observe(self, name: str, products: Ints, counts: Floats) -> Floats:
        """Replace some of a segment's counts, and return the rise in the raw ones."""
        if name not in self._segments:
            self._segments[name] = _Segment()
        segment = self._changed[name] = self._segments[name]
        rise = self._evidence.replace(name, products, counts)
        self._lend(name, products)
        for growth in (self._growth, segment.growth):
            growth.total += float(np.abs(rise).sum())
        return rise

    def catch_up(self, name: str, now: float) -> None:
        """Fade the evidence to `now`, and refit what is due before a draw for this segment."""
        self._evidence.advance(now)
        if self._borrows and name in self._segments and self._segments[name].growth.is_marked:
            self._review(name)
        overdue = abs(now - self._refitted_at) >= _REFIT_SECONDS[self._rules.pooling]
        if self._growth.is_marked or (overdue and self._growth.total > self._growth.handled):
            self._refitted_at, self._growth.handled = now, self._growth.total
            self._refit()

    def seen(self, name: str) -> Ints:
        """The products of which a segment has counts of its own."""
        return self._evidence.seen(name)

    def posterior(self, name: str, products: Ints) -> Floats:
        """A segment's purchases and epochs, with the borrowed and the imaginary ones."""
        return self._counts(name, products, self.prior.counts)

    def observed(self, name: str, products: Ints) -> Floats:
        """The same with nothing imagined."""
        return self._counts(name, products, np.zeros((2, 1)))

    def mean(self, name: str, products: Ints) -> Floats:
        """A segment's posterior mean valuations."""
        purchases, epochs = self.posterior(name, products)
        mean: Floats = purchases / epochs
        return mean

    @property
    def _borrows(self) -> bool:
        return self._rules.pooling == "borrow" and len(self._segments) > 1

    def _counts(self, name: str, products: Ints, imagined: Floats) -> Floats:
        if not self._borrows:
            return self._evidence.total(products) + imagined
        own, others = self._evidence.split(name, products)
        borrowed = (others + imagined) * trust(others[0] + self.prior.strength, self._likeness)
        if name in self._segments:
            borrowed[1] /= self._segments[name].appetite
        return borrowed + own

    def _lend(self, name: str, products: Ints) -> None:
        """Lend counts at a discount, so that no one segment speaks for the whole placement."""
        factors = np.ones((2, 1))
        if self._borrows:
            own, placement = self._own_and_placement(name, products)
            appetite = self._segments[name].appetite
            predicted = appetite * own[1] * placement[0] / placement[1]
            factors = np.outer((1.0, appetite), trust(predicted, self._likeness))
        self._evidence.lend(name, products, factors)

    def _own_and_placement(self, name: str, products: Ints) -> tuple[Floats, Floats]:
        own, others = self._evidence.split(name, products)
        return own, others + self.prior.counts

    def _refit(self) -> None:
        sample = _sample(self._evidence.seen(), _PRODUCTS_PER_SAMPLE)
        self.prior = fit_prior(self._evidence.total(sample), self.prior)
        if self._borrows:
            for name in list(islice(self._changed, _SEGMENTS_PER_REFIT)):
                del self._changed[name]
                self._review(name)
                self._weigh_likeness(name)
            self._likeness = best_likeness(self._likeness_fit)

    def _review(self, name: str) -> None:
        """Bring a segment's appetite up to date, and with it the next part of its loan."""
        segment, seen = self._segments[name], self._evidence.seen(name)
        segment.growth.handled = segment.growth.total
        segment.reviews += 1
        self._weigh_appetite(name, _sample(seen, _PRODUCTS_PER_SAMPLE))
        self._lend(name, _sample(seen, _PRODUCTS_PER_SAMPLE, turn=segment.reviews))

    def _weigh_appetite(self, name: str, products: Ints) -> None:
        """Compare what a segment bought with what the others predict, relative to all segments."""
        segment = self._segments[name]
        own, placement = self._own_and_placement(name, products)
        predicted = own[1] * placement[0] / placement[1]
        strength = placement[0] * trust(placement[0], self._likeness)
        weight = strength / (strength + segment.appetite * predicted)
        sums = np.array((own[0], predicted)) @ weight
        self._bought_and_predicted += sums - segment.bought_and_predicted
        segment.bought_and_predicted = sums
        all_bought, all_predicted = self._bought_and_predicted + _APPETITE_STRENGTH
        usual = sums[1] * all_bought / all_predicted
        segment.appetite = float((sums[0] + _APPETITE_STRENGTH) / (usual + _APPETITE_STRENGTH))

    def _weigh_likeness(self, name: str) -> None:
        segment = self._segments[name]
        sample = _sample(self._evidence.seen(name), _PRODUCTS_PER_LIKENESS)
        own, placement = self._own_and_placement(name, sample)
        placement[1] /= segment.appetite
        fit = likeness_fit(own, placement)
        self._likeness_fit += fit - segment.likeness_fit
        segment.likeness_fit = fit


def _sample(products: Ints, most: int, turn: int = 0) -> Ints:
    """Evenly spaced products. Successive turns cover them all."""
    stride = max(1, math.ceil(len(products) / most))
    return products[turn % stride :: stride]
