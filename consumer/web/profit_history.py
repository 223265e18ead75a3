"""Profit per customer over time, for a bounded number of segments."""

import heapq
import threading
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from consumer.storage.tables import SegmentKey

BUSIEST = 50
WATCHED = 20
MOST_MARKS = 120

_FIRST_STEP = 1.0
_LONGEST_STEP = 24 * 3600 / MOST_MARKS
# The mean of fewer customers is mostly noise, but a small segment still gets a point this often.
_LEAST_CUSTOMERS = 100
_LONGEST_WAIT_STEPS = 15

_Sums = Mapping[str, float]


class ProfitPoint(Struct, frozen=True):
    """Means over the customers who were learned from between the last point and `time`."""

    time: float
    customers: float
    realised: float
    expected: float


class _Totals(NamedTuple):
    time: float
    customers: float
    profit: float
    expected_profit: float


class _ProfitSeries:
    """A segment's running totals over time.

    When it is full it drops every other entry and halves its sampling rate, until it spans a day.
    """

    def __init__(self) -> None:
        self._step = _FIRST_STEP
        self.marks: list[_Totals] = []

    def add(self, now: float, sums: _Sums) -> None:
        mark = _Totals(now, *(sums.get(name, 0.0) for name in _Totals._fields[1:]))
        if not self.marks or mark.customers < self.marks[-1].customers:
            self.marks = [mark]
            return
        last = self.marks[-1]
        waited, added = (now - last.time) / self._step, mark.customers - last.customers
        if waited < 1 or added < (1 if waited >= _LONGEST_WAIT_STEPS else _LEAST_CUSTOMERS):
            return
        self.marks.append(mark)
        if len(self.marks) <= MOST_MARKS:
            return
        if self._step < _LONGEST_STEP:
            self._step = min(2 * self._step, _LONGEST_STEP)
            self.marks = self.marks[::2]
        else:
            del self.marks[0]


class ProfitHistory:
    """Follows the busiest segments and those last looked at. Any thread may call it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._series: dict[SegmentKey, _ProfitSeries] = {}
        self._watched: list[SegmentKey] = []
        self.customers: Mapping[SegmentKey, float] = {}

    def sample(self, now: float, totals: Mapping[SegmentKey, _Sums]) -> None:
        customers = {
            segment_key: sums.get("customers", 0.0) for segment_key, sums in totals.items()
        }
        busiest = heapq.nlargest(BUSIEST, customers, customers.__getitem__)
        with self._lock:
            self.customers = customers
            self._series = {
                c: self._series.get(c) or _ProfitSeries() for c in (*busiest, *self._watched)
            }
            for segment_key, series in self._series.items():
                series.add(now, totals.get(segment_key, {}))

    def watch(self, segment_key: SegmentKey) -> list[ProfitPoint]:
        """The segment's points so far. It is followed from now on, if it was not yet."""
        with self._lock:
            self._watched = [segment_key, *(c for c in self._watched if c != segment_key)][:WATCHED]
            marks = self._series[segment_key].marks if segment_key in self._series else []
            return [_between(*pair) for pair in pairwise(marks)]


def _between(start: _Totals, end: _Totals) -> ProfitPoint:
    customers = end.customers - start.customers
    return ProfitPoint(
        time=end.time,
        customers=customers,
        realised=(end.profit - start.profit) / customers,
        expected=(end.expected_profit - start.expected_profit) / customers,
    )
