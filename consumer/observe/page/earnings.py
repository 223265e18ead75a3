"""Profit per customer over time, for a bounded number of segments."""

import heapq
import threading
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from consumer.state.tables import Context

BUSIEST = 50
WATCHED = 20
MOST_MARKS = 120

_FIRST_STEP = 1.0
_LONGEST_STEP = 24 * 3600 / MOST_MARKS
# The mean of fewer customers is mostly noise.
_LEAST_CUSTOMERS = 100

_Sums = Mapping[str, float]


class Point(Struct, frozen=True):
    """Means over the customers who were learned from between the last point and `time`."""

    time: float
    customers: float
    realised: float
    expected: float


class _Mark(NamedTuple):
    time: float
    customers: float
    profit: float
    expected_profit: float


class _Trail:
    """Running totals. When full it drops every other one, until it spans about a day."""

    def __init__(self) -> None:
        self._step = _FIRST_STEP
        self.marks: list[_Mark] = []

    def add(self, now: float, sums: _Sums) -> None:
        mark = _Mark(now, *(sums.get(name, 0.0) for name in _Mark._fields[1:]))
        if not self.marks or mark.customers < self.marks[-1].customers:
            self.marks = [mark]
            return
        last = self.marks[-1]
        if now - last.time < self._step or mark.customers - last.customers < _LEAST_CUSTOMERS:
            return
        self.marks.append(mark)
        if len(self.marks) <= MOST_MARKS:
            return
        if self._step < _LONGEST_STEP:
            self._step = min(2 * self._step, _LONGEST_STEP)
            self.marks = self.marks[::2]
        else:
            del self.marks[0]


class Earnings:
    """Follows the busiest segments and those last looked at. Any thread may call it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._trails: dict[Context, _Trail] = {}
        self._watched: list[Context] = []
        self.customers: Mapping[Context, float] = {}

    def sample(self, now: float, totals: Mapping[Context, _Sums]) -> None:
        customers = {context: sums.get("customers", 0.0) for context, sums in totals.items()}
        busiest = heapq.nlargest(BUSIEST, customers, customers.__getitem__)
        with self._lock:
            self.customers = customers
            self._trails = {c: self._trails.get(c) or _Trail() for c in (*busiest, *self._watched)}
            for context, trail in self._trails.items():
                trail.add(now, totals.get(context, {}))

    def watch(self, context: Context) -> list[Point]:
        """The segment's points so far. It is followed from now on, if it was not yet."""
        with self._lock:
            self._watched = [context, *(c for c in self._watched if c != context)][:WATCHED]
            marks = self._trails[context].marks if context in self._trails else []
            return [_between(*pair) for pair in pairwise(marks)]


def _between(start: _Mark, end: _Mark) -> Point:
    customers = end.customers - start.customers
    return Point(
        time=end.time,
        customers=customers,
        realised=(end.profit - start.profit) / customers,
        expected=(end.expected_profit - start.expected_profit) / customers,
    )
