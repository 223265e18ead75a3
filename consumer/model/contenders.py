"""The products among which a segment's draws are made.

A draw that read all of a large catalogue would cost far more than the offers that it serves. So
only an occasional draw does, and notes every product that might win a slot soon. Those in between
read the notes, and whatever has changed on the shelf since.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.search.shortlist import undominated
from consumer.model.shelf import Shelf

_RESERVES = 100
"""A product contends unless it has this many more hopeful rivals than there are slots."""

_DRAWS_PER_SURVEY = 64
_LEAST_SAVING = 16
"""A catalogue is read whole unless it has this many products for each slot and reserve."""


@dataclass(frozen=True, eq=False)
class Contenders:
    """Ascending catalogue positions, and a shelf of only those products.

    Each tier has at least `depth` of its candidates among them, or else all that it has.
    """

    products: Ints
    shelf: Shelf
    depth: int


@dataclass
class _Survey:
    contenders: Contenders
    edition: int
    draws_left: int = _DRAWS_PER_SURVEY


class Scout:
    """Keeps each segment's contenders current. A segment that draws nothing costs no time."""

    def __init__(self, shelf: Shelf) -> None:
        self._everything = Contenders(np.arange(shelf.size), shelf, shelf.size)
        self._edition = 0
        self._changed_in: Ints = np.zeros(shelf.size, dtype=np.intp)
        self._surveys: dict[str, _Survey] = {}

    def stock(self, shelf: Shelf) -> None:
        self._edition += 1
        self._changed_in = np.pad(self._changed_in, (0, shelf.size - len(self._changed_in)))
        self._changed_in[shelf.changed_since(self._everything.shelf)] = self._edition
        self._everything = Contenders(np.arange(shelf.size), shelf, shelf.size)

    def contenders(self, segment: str, hope: Callable[[Ints], Floats]) -> Contenders:
        """Those of one more draw. `hope` gives an optimistic valuation of any products."""
        shelf = self._everything.shelf
        depth = sum(shelf.room) + _RESERVES
        if shelf.size < _LEAST_SAVING * depth:
            return self._everything
        survey = self._surveys.get(segment)
        if survey is None or not survey.draws_left or not self._amend(survey):
            earning = hope(self._everything.products)[shelf.ranked] * shelf.ranked_profit
            products = np.sort(shelf.ranked[undominated(earning, shelf.ranked_eligible, depth)])
            survey = _Survey(Contenders(products, shelf.only(products), depth), self._edition)
            self._surveys[segment] = survey
        survey.draws_left -= 1
        return survey.contenders

    def _amend(self, survey: _Survey) -> bool:
        """Add the products that changed since a survey, unless they are too many to trust it."""
        if survey.edition == self._edition:
            return True
        changed = np.flatnonzero(self._changed_in > survey.edition)
        shelf, before = self._everything.shelf, survey.contenders
        depth = before.depth - len(changed)
        if depth < sum(shelf.room) + _RESERVES // 4:
            return False
        products = np.union1d(before.products, changed)
        survey.contenders = Contenders(products, shelf.only(products), depth)
        survey.edition = self._edition
        return True
