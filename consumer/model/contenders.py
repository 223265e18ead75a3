"""The products among which a segment's draws are made.

A draw that read all of a large catalogue would cost far more than the offers that it serves. So it
reads only contenders: products that might win a slot soon. Every few draws they are chosen afresh
from among themselves, whatever changed on the shelf, and the next stretch of the catalogue.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.search.shortlist import undominated
from consumer.model.shelf import Shelf

_RESERVES = 64
"""A product contends unless it has this many more hopeful rivals than there are slots."""

_DRAWS_PER_SURVEY = 16
_PRODUCTS_PER_SURVEY = 4096

_LEAST_SAVING = 8
"""A catalogue is read whole unless it has this many products for each slot and reserve."""


@dataclass(frozen=True, eq=False)
class Contenders:
    """Ascending catalogue positions, and a shelf of only those products.

    Each tier has at least `depth` of its candidates among them, or else all that it has. `key`
    lets an idle segment recognise them later without keeping a whole catalogue alive.
    """

    products: Ints
    shelf: Shelf
    depth: int
    key: object = field(default_factory=object)


@dataclass
class _Survey:
    contenders: Contenders
    edition: int
    next_product: int
    draws_left: int = _DRAWS_PER_SURVEY


class Scout:
    """Keeps each segment's contenders current. A segment that draws nothing costs no time."""

    def __init__(self, shelf: Shelf) -> None:
        self._everything = Contenders(np.arange(shelf.size), shelf, shelf.size)
        self._edition = 0
        self._changed_in: Ints = np.zeros(shelf.size, dtype=np.intp)
        self._surveys: dict[str, _Survey] = {}
        self._latest: _Survey | None = None

    def stock(self, shelf: Shelf) -> None:
        self._edition += 1
        self._changed_in = np.pad(self._changed_in, (0, shelf.size - len(self._changed_in)))
        self._changed_in[shelf.changed_since(self._everything.shelf)] = self._edition
        self._everything = Contenders(np.arange(shelf.size), shelf, shelf.size)

    def contenders(self, segment: str, seen: Ints, hope: Callable[[Ints], Floats]) -> Contenders:
        """Those of one more draw. `hope` gives an optimistic valuation of any products.

        A segment's first survey starts from another's, and from the products that it has `seen`.
        """
        shelf = self._everything.shelf
        if shelf.size < _LEAST_SAVING * (sum(shelf.room) + _RESERVES):
            return self._everything
        survey = self._surveys.get(segment)
        if survey is None:
            survey = self._latest = self._survey(self._latest, hope, seen)
        elif not survey.draws_left or survey.edition != self._edition:
            survey = self._latest = self._survey(survey, hope)
        self._surveys[segment] = survey
        survey.draws_left -= 1
        return survey.contenders

    def _survey(self, last: _Survey | None, hope: Callable[[Ints], Floats], *also: Ints) -> _Survey:
        entrants = self._entrants(last, also) if last else self._everything
        shelf, depth = entrants.shelf, sum(entrants.shelf.room) + _RESERVES
        earning = hope(entrants.products)[shelf.ranked] * shelf.ranked_profit
        kept = np.sort(shelf.ranked[undominated(earning, shelf.ranked_eligible, depth)])
        chosen = Contenders(entrants.products[kept], shelf.only(kept), min(entrants.depth, depth))
        after = last.next_product + _PRODUCTS_PER_SURVEY if last else 0
        return _Survey(chosen, self._edition, after if after < len(self._changed_in) else 0)

    def _entrants(self, last: _Survey, also: tuple[Ints, ...]) -> Contenders:
        """What the next survey reads: everything, if too many contenders may have left."""
        shelf, entered = self._everything.shelf, self._changed_in > last.edition
        depth = last.contenders.depth - int(np.count_nonzero(entered[last.contenders.products]))
        if shelf.size <= _PRODUCTS_PER_SURVEY or depth < sum(shelf.room) + _RESERVES // 4:
            return self._everything
        entered[last.next_product : last.next_product + _PRODUCTS_PER_SURVEY] = True
        entered[np.concatenate((last.contenders.products, *also))] = True
        products = np.flatnonzero(entered)
        return Contenders(products, shelf.only(products), depth)
