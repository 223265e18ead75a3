"""The counts of one placement: by segment, product and slot."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.estimation.fading import fade
from consumer.model.slots import SlotWeights

# A cell is one product's counts in one slot and segment. Cells are held packed, because then a
# snapshot only copies references, and the arrays can be built on another thread.
_CELL = struct.Struct("<iid4f")
_CELL_ARRAY = np.dtype([("product", "<i4"), ("slot", "<i4"), ("as_of", "<f8"), ("n", "<f4", 4)])

CountSnapshot = Mapping[str, Sequence[bytes]]
"""The packed cells of each segment."""


class ProductCounts(NamedTuple):
    """One product's counts in one segment.

    purchases, epochs  the exact totals
    slots              by slot number: purchases, epochs, clicks, and the views in which clicks
                       were being reported. Under a half-life these have faded.
    as_of              the time to which they have faded, in Unix seconds
    """

    purchases: float
    epochs: float
    slots: Mapping[int, Sequence[float]]
    as_of: float = 0.0


class CountStore:
    """The latest counts of each segment and product. `total` is all purchases and epochs."""

    def __init__(self) -> None:
        self._cells: dict[str, dict[int, bytes]] = {}
        self._exact: dict[str, dict[int, tuple[float, float]]] = {}
        self.total = 0.0

    def replace(self, segment: str, rows: Mapping[int, ProductCounts]) -> Floats:
        """Replace some products' counts. Returns the rise in purchases (row 0) and in epochs."""
        for purchases, epochs, slots, as_of in rows.values():
            numbers = (purchases, epochs, as_of, *(n for cell in slots.values() for n in cell))
            if min(numbers) < 0 or not math.isfinite(sum(numbers)):
                raise ValueError("counts must be finite numbers, zero or more")
        cells, exact = self._cells.setdefault(segment, {}), self._exact.setdefault(segment, {})
        rises = []
        for product, (purchases, epochs, slots, as_of) in rows.items():
            before = exact.get(product, (0, 0))
            rises.append((purchases - before[0], epochs - before[1]))
            exact[product] = purchases, epochs
            cells[product] = b"".join([_CELL.pack(product, k, as_of, *n) for k, n in slots.items()])
        rise = np.array(rises, dtype=np.float64).T
        self.total += float(rise.sum())
        return rise

    def snapshot(self) -> CountSnapshot:
        return {segment: list(cells.values()) for segment, cells in self._cells.items()}


@dataclass(frozen=True, eq=False)
class SlotCounts:
    """Events and trials by row and slot, as parallel arrays with an entry for each cell.

    The events and trials are purchases and epochs, or clicks and views. `column` indexes the
    ascending slot numbers in `slots`.
    """

    row: Ints
    column: Ints
    events: Floats
    trials: Floats
    row_count: int
    slots: Ints

    @cached_property
    def row_events(self) -> Floats:
        return np.bincount(self.row, self.events, self.row_count).astype(np.float64)

    def by_row(self, weights: SlotWeights) -> Floats:
        """Each row's events (row 0) and exposure: its trials, each times the weight of its slot."""
        weighted = self.trials * weights.at(self.slots)[self.column]
        return np.array((self.row_events, np.bincount(self.row, weighted, self.row_count)))


@dataclass(frozen=True, eq=False)
class CountTable:
    """A snapshot as arrays. A pair is a segment and a product that has counts in it.

    segments   the segments' names
    segment    for each pair, the index of its segment; pairs are sorted by this, then by product
    product    for each pair, its product
    purchases  purchases and epochs, with a row for each pair
    clicks     clicks and views, with a row for each product of the catalogue
    """

    segments: list[str]
    segment: Ints
    product: Ints
    purchases: SlotCounts
    clicks: SlotCounts


def tabulate(snapshot: CountSnapshot, size: int, now: float, half_life: float | None) -> CountTable:
    """The arrays for a catalogue of `size` products, with the counts faded to `now`."""
    joined = [b"".join(cells) for cells in snapshot.values()]
    cells = np.frombuffer(b"".join(joined), _CELL_ARRAY)
    segment = np.arange(len(joined)).repeat([len(part) // _CELL.size for part in joined])
    product = cells["product"].astype(np.intp)
    counts = np.ascontiguousarray(cells["n"].T, dtype=np.float64)
    if half_life:
        counts *= fade(np.maximum(now - cells["as_of"], 0.0), half_life)

    pairs, pair = np.unique(segment * size + product, return_inverse=True)
    slots = np.flatnonzero(np.bincount(cells["slot"]))
    column = slots.searchsorted(cells["slot"])
    viewed = counts[3] > 0
    pair_segment, pair_product = np.divmod(pairs, max(size, 1))
    return CountTable(
        list(snapshot),
        pair_segment,
        pair_product,
        SlotCounts(pair, column, counts[0], counts[1], len(pairs), slots),
        SlotCounts(
            product[viewed], column[viewed], counts[2, viewed], counts[3, viewed], size, slots
        ),
    )
