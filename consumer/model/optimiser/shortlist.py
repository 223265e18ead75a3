"""Limiting draws in a large catalogue to a shortlist.

A draw over a whole large catalogue would cost far more than the offers that it serves. So a draw
samples only the products that might soon win a slot. Every few draws this shortlist is selected
again, from its current members, the products that changed, and the next part of the catalogue.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.optimiser.dominance import undominated
from consumer.model.shelf import Shelf

_RESERVES = 64
"""A product is left out if the products that beat it outnumber the slots by this many."""

_DRAWS_PER_SELECTION = 16
_PRODUCTS_PER_SELECTION = 4096

_LEAST_SAVING = 8
"""A catalogue is read whole unless it has this many products for each slot and reserve."""


@dataclass(frozen=True, eq=False)
class Shortlist:
    """Some products of the catalogue.

    products  their catalogue positions, ascending
    shelf     a shelf of only those products
    depth     each tier has at least this many eligible products here, or else all that it has
    key       identifies this shortlist. Holding it does not keep the arrays in memory.
    """

    products: Ints
    shelf: Shelf
    depth: int
    key: object = field(default_factory=object)


@dataclass
class _Selection:
    shortlist: Shortlist
    version: int
    next_product: int
    draws_left: int = _DRAWS_PER_SELECTION


class ShortlistSelector:
    """Keeps a shortlist for each segment. It does work only when a segment draws."""

    def __init__(self, shelf: Shelf) -> None:
        self._everything = Shortlist(np.arange(shelf.size), shelf, shelf.size)
        self._version = 0
        self._changed_in: Ints = np.zeros(shelf.size, dtype=np.intp)
        self._selections: dict[str, _Selection] = {}
        self._latest: _Selection | None = None

    def set_shelf(self, shelf: Shelf) -> None:
        self._version += 1
        self._changed_in = np.pad(self._changed_in, (0, shelf.size - len(self._changed_in)))
        self._changed_in[shelf.changed_since(self._everything.shelf)] = self._version
        self._everything = Shortlist(np.arange(shelf.size), shelf, shelf.size)

    def reconsider(self, products: Ints) -> None:
        """Include these products in each segment's next selection, as if they had just changed."""
        if len(products):
            self._version += 1
            self._changed_in[products] = self._version

    def shortlist(
        self, segment: str, seen: Ints, optimistic: Callable[[Ints], Floats]
    ) -> Shortlist:
        """The shortlist for a segment's next draw.

        `optimistic` gives a high valuation of any products. A segment's first shortlist is selected
        from another segment's and from `seen`, the products for which it has counts.
        """
        shelf = self._everything.shelf
        if shelf.size < _LEAST_SAVING * (sum(shelf.room) + _RESERVES):
            return self._everything
        selection = self._selections.get(segment)
        if selection is None:
            selection = self._latest = self._select(self._latest, optimistic, seen)
        elif not selection.draws_left or selection.version != self._version:
            selection = self._latest = self._select(selection, optimistic)
        self._selections[segment] = selection
        selection.draws_left -= 1
        return selection.shortlist

    def _select(
        self, last: _Selection | None, optimistic: Callable[[Ints], Floats], *also: Ints
    ) -> _Selection:
        considered = self._considered(last, also) if last else self._everything
        shelf, depth = considered.shelf, sum(considered.shelf.room) + _RESERVES
        earning = optimistic(considered.products)[shelf.ranked] * shelf.ranked_profit
        kept = np.sort(shelf.ranked[undominated(earning, shelf.ranked_eligible, depth)])
        chosen = Shortlist(
            considered.products[kept], shelf.only(kept), min(considered.depth, depth)
        )
        after = last.next_product + _PRODUCTS_PER_SELECTION if last else 0
        return _Selection(chosen, self._version, after if after < len(self._changed_in) else 0)

    def _considered(self, last: _Selection, also: tuple[Ints, ...]) -> Shortlist:
        """The products to select from: the whole catalogue, if many members have changed."""
        shelf, entered = self._everything.shelf, self._changed_in > last.version
        depth = last.shortlist.depth - int(np.count_nonzero(entered[last.shortlist.products]))
        if shelf.size <= _PRODUCTS_PER_SELECTION or depth < sum(shelf.room) + _RESERVES // 4:
            return self._everything
        entered[last.next_product : last.next_product + _PRODUCTS_PER_SELECTION] = True
        entered[np.concatenate((last.shortlist.products, *also))] = True
        products = np.flatnonzero(entered)
        return Shortlist(products, shelf.only(products), depth)
