"""The counts of one placement: by product and slot, for each segment and context value."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from consumer.model.arrays import Floats, Ints, renumber
from consumer.model.context import OTHER, SEGMENT, AttributeValue
from consumer.model.estimation.fading import fade
from consumer.model.slots import SlotWeights

# A cell is one product's counts in one slot, for one value. Cells are held packed, because then a
# snapshot only copies references, and the arrays can be built on another thread.
_CELL = struct.Struct("<iid4f")
_CELL_ARRAY = np.dtype([("product", "<i4"), ("slot", "<i4"), ("as_of", "<f8"), ("n", "<f4", 4)])

# Smaller shares of a cell than this are rounding error.
_ROUNDING = 1e-5

CountSnapshot = Mapping[AttributeValue, Sequence[bytes]]
"""The packed cells of each attribute value."""


class ProductCounts(NamedTuple):
    """One product's counts among the customers who have one attribute value.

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
    """The latest counts of each value and product. `total` is all purchases and epochs."""

    def __init__(self) -> None:
        self._cells: dict[AttributeValue, dict[int, bytes]] = {}
        self._exact: dict[AttributeValue, dict[int, tuple[float, float]]] = {}
        self.total = 0.0

    def replace(self, value: AttributeValue, rows: Mapping[int, ProductCounts]) -> Floats:
        """Replace some products' counts. Returns the rise in purchases (row 0) and in epochs."""
        for purchases, epochs, slots, as_of in rows.values():
            numbers = (purchases, epochs, as_of, *(n for cell in slots.values() for n in cell))
            if min(numbers) < 0 or not math.isfinite(sum(numbers)):
                raise ValueError("counts must be finite numbers, zero or more")
        cells, exact = self._cells.setdefault(value, {}), self._exact.setdefault(value, {})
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
        return {value: list(cells.values()) for value, cells in self._cells.items()}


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


class CountTable:
    """One attribute's counts as arrays. A pair is a value and a product that has counts for it.

    values          the attribute's values
    value, product  for each pair; pairs are sorted by the first, then by the second
    pair, column    for each cell: its pair, and the index of its slot in `slots`
    counts          for each cell: purchases, epochs, clicks and views, a row each
    """

    def __init__(self, values: list[str], cells: "_Cells", slots: Ints, size: int) -> None:
        self.values, self.slots, self.size = values, slots, size
        pairs, self.pair = renumber(cells.value * size + cells.product, len(values) * size)
        self.value, self.product = np.divmod(pairs, size)
        self.column, self.counts = slots.searchsorted(cells.slot), cells.counts

    @cached_property
    def showing(self) -> Ints:
        """For each cell, a number for its product and slot that is the same in every table."""
        showing: Ints = self.product[self.pair] * len(self.slots) + self.column
        return showing

    def by_pair(self, measure: int, factor: Floats | float = 1.0) -> SlotCounts:
        """PURCHASES or CLICKS with a row for each pair. `factor` multiplies each cell's trials."""
        events, trials = self.counts[measure], self.counts[measure + 1] * factor
        return SlotCounts(self.pair, self.column, events, trials, len(self.value), self.slots)

    def by_product(self, measure: int, factor: Floats | float = 1.0) -> SlotCounts:
        """The same with a row for each product, and without the cells that have no trials."""
        events, trials = self.counts[measure], self.counts[measure + 1] * factor
        kept = trials > 0
        row, column = self.product[self.pair[kept]], self.column[kept]
        return SlotCounts(row, column, events[kept], trials[kept], self.size, self.slots)


class _Cells(NamedTuple):
    value: Ints
    product: Ints
    slot: Ints
    counts: Floats


def tabulate(
    snapshot: CountSnapshot, size: int, now: float, half_life: float | None
) -> dict[str, CountTable]:
    """A table for each attribute, for `size` products, with the counts faded to `now`.

    Every customer is in every table. Those who had no value of an attribute are under OTHER.
    """
    packed: dict[str, dict[str, Sequence[bytes]]] = {SEGMENT: {}}
    for (attribute, value), cells in snapshot.items():
        packed.setdefault(attribute, {})[value] = cells
    unpacked = {name: _unpack(list(by.values()), now, half_life) for name, by in packed.items()}
    slots = np.flatnonzero(np.bincount(np.concatenate([one.slot for one in unpacked.values()])))
    tables = {}
    for name, own in unpacked.items():
        values = list(packed[name])
        if name != SEGMENT:
            own = _with_remainder(own, len(values), unpacked[SEGMENT], slots, size)
            values.append(OTHER)
        tables[name] = CountTable(values, own, slots, size)
    return tables


def _unpack(by_value: list[Sequence[bytes]], now: float, half_life: float | None) -> _Cells:
    joined = [b"".join(cells) for cells in by_value]
    cells = np.frombuffer(b"".join(joined), _CELL_ARRAY)
    value = np.arange(len(joined)).repeat([len(part) // _CELL.size for part in joined])
    counts = np.ascontiguousarray(cells["n"].T, dtype=np.float64)
    if half_life:
        counts *= fade(np.maximum(now - cells["as_of"], 0.0), half_life)
    return _Cells(value, cells["product"].astype(np.intp), cells["slot"].astype(np.intp), counts)


def _with_remainder(own: _Cells, value: int, everyone: _Cells, slots: Ints, size: int) -> _Cells:
    """`own`, and under one more value whatever `everyone` has beyond it."""
    codes = [one.product * len(slots) + slots.searchsorted(one.slot) for one in (everyone, own)]
    showings, index = renumber(np.concatenate(codes), size * len(slots))
    whole, part = (
        np.array([np.bincount(at, row, len(showings)) for row in one.counts], dtype=np.float64)
        for at, one in zip(np.split(index, [len(codes[0])]), (everyone, own), strict=True)
    )
    rest = np.where(whole - part > _ROUNDING * whole, whole - part, 0.0)
    kept = rest.any(axis=0)
    product, column = np.divmod(showings[kept], max(len(slots), 1))
    return _Cells(
        np.append(own.value, np.full(len(product), value)),
        np.append(own.product, product),
        np.append(own.slot, slots[column]),
        np.hstack((own.counts, rest[:, kept])),
    )
