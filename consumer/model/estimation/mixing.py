"""Allowing for the other attributes when one attribute's counts are read.

Counts are kept for each attribute alone, not for each combination. But a product is shown mostly to
the customers whom it suits, and that must not be credited to the product, its slot or another
attribute. So each trial is multiplied by the mean factor of the other attributes, over the
customers who were shown that product in that slot.

Two attributes may be dependent, as a country and a language are. A sample of recent customers shows
that, and the mean is then taken over the values that occur together. Otherwise one effect would be
learned twice.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from consumer.model.arrays import Floats
from consumer.model.context import OTHER, Context
from consumer.model.estimation.counts import CountTable

CONTEXT_SAMPLE_SIZE = 1000

Dependence = Mapping[tuple[str, str], csr_array]
"""For two dependent attributes: P(a value of the first | a value of the second)."""

# Attributes are dependent if chi-squared is this many deviations above its mean under independence,
# and Cramer's V is above this.
_DEVIATIONS, _LEAST_CRAMERS_V = 5.0, 0.2
_TINY = 1e-9


def dependence(tables: Mapping[str, CountTable], sample: Sequence[Context]) -> Dependence:
    """The pairs of attributes that are dependent in a sample of customers."""
    if len(tables) < 2 or not sample:
        return {}
    found, indicators = {}, _indicators(tables, sample)
    for first, second in combinations(tables, 2):
        joint = csr_array(indicators[first].T @ indicators[second])
        if joint.nnz and _dependent(joint):
            for key, counts in (((first, second), joint), ((second, first), joint.T)):
                found[key] = csr_array(counts.multiply(1 / (counts.sum(axis=0) + _TINY)))
    return found


class Mixture:
    """The attributes' factors on one measure, which is PURCHASES or CLICKS. All start at 1."""

    def __init__(
        self, tables: Mapping[str, CountTable], measure: int, dependent: Dependence
    ) -> None:
        self._tables, self._trials, self._dependent = tables, measure + 1, dependent
        self._weighted: dict[str, Floats] = {}
        self._means: dict[str, Floats] = {}

    def set(self, attribute: str, factor: Floats) -> None:
        """Give an attribute a factor for each of its pairs."""
        if len(self._tables) > 1:
            table = self._tables[attribute]
            trials, size = table.counts[self._trials], table.size * len(table.slots)
            weighted = self._weighted[attribute] = trials * factor[table.pair]
            sums = [np.bincount(table.showing, row, size) + _TINY for row in (weighted, trials)]
            self._means[attribute] = sums[0] / sums[1]

    def others(self, attribute: str) -> Floats:
        """For each cell of an attribute, the mean factor of all the other attributes."""
        table = self._tables[attribute]
        result = np.ones(len(table.pair))
        for other, means in self._means.items():
            if other != attribute:
                mean = means[table.showing]
                if (attribute, other) in self._dependent and len(mean):
                    rows = self._weighted[other], self._tables[other].counts[self._trials]
                    weighted, trials = (self._together(attribute, other, row) for row in rows)
                    mean = (weighted + _TINY * mean) / (trials + _TINY)
                result *= mean
        return result

    def _together(self, attribute: str, other: str, amounts: Floats) -> Floats:
        """For each cell, the part of the other attribute's `amounts` that goes with its value."""
        ours, theirs = self._tables[attribute], self._tables[other]
        shape = len(theirs.values), theirs.size * len(theirs.slots)
        by_value = csr_array((amounts, (theirs.value[theirs.pair], theirs.showing)), shape)
        together = csr_array(self._dependent[attribute, other] @ by_value)
        together.sort_indices()
        return np.asarray(together[ours.value[ours.pair], ours.showing], dtype=np.float64)


def _indicators(
    tables: Mapping[str, CountTable], sample: Sequence[Context]
) -> dict[str, csr_array]:
    """For each attribute, a matrix of the customers and the values that they have."""
    index = {(name, text): n for name, one in tables.items() for n, text in enumerate(one.values)}
    entries: dict[str, list[tuple[int, int]]] = {name: [] for name in tables}
    for customer, context in enumerate(sample):
        known = [value for value in context if value in index]
        absent = tables.keys() - {name for name, _ in known}
        for value in known + [(name, OTHER) for name in absent if (name, OTHER) in index]:
            entries[value[0]].append((customer, index[value]))
    return {
        name: csr_array(
            (np.ones(len(held)), tuple(np.array(held, np.intp).reshape(-1, 2).T)),
            (len(sample), len(tables[name].values)),
        )
        for name, held in entries.items()
    }


def _dependent(joint: csr_array) -> bool:
    rows, columns, cells = joint.sum(axis=1), joint.sum(axis=0), joint.tocoo()
    sizes = np.count_nonzero(rows) - 1, np.count_nonzero(columns) - 1
    phi_squared = float((cells.data**2 / (rows[cells.row] * columns[cells.col])).sum()) - 1
    freedom = sizes[0] * sizes[1]
    return bool(
        freedom
        and rows.sum() * phi_squared > freedom + _DEVIATIONS * math.sqrt(2 * freedom)
        and phi_squared > _LEAST_CRAMERS_V**2 * min(sizes)
    )
