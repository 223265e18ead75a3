"""A log of what customers were shown and what they chose: a row per product seen.

The rows of an arrival may lie anywhere in the file, so they are brought together in a temporary
SQLite database. That sorts on disk, and memory does not grow with the log.
"""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import lru_cache
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

import msgspec

from consumer.errors import InputError, TierflowError
from consumer.files import cells
from consumer.files.features import FeatureColumn
from consumer.files.sheet import Columns, Sheet, column_name, open_sheet
from consumer.model.context import AttributeValue, Context, values_of
from consumer.settings.fields import Settings
from consumer.transfer.visit import HistoryRow, Visit, visit_of

T = TypeVar("T")

COLUMNS = Columns(
    ("arrival_id", "tier", "product_id", "chosen"), ("placement", "segment", "position", "clicked")
)

_PAGE = 5000
_ROWS_FOR_TYPES = 20_000
_MOST_VALUES = 100_000
_READING_SHARE = 0.6

_encode = msgspec.msgpack.Encoder().encode
_decode_rows = msgspec.msgpack.Decoder(list[HistoryRow]).decode
_decode_visits = msgspec.msgpack.Decoder(list[Visit]).decode


class HistoryLog:
    """A log that has been checked to its last line.

    buyers     the arrivals that bought
    sightings  the arrivals that had each context value, by placement. In a log with very many
               values, those that are seen only once early on are forgotten.
    unread     the columns that were not read
    """

    def __init__(
        self,
        sheet: Sheet,
        spool: sqlite3.Connection,
        settings: Settings,
        attributes: Sequence[str],
        on_progress: Callable[[float], None],
    ) -> None:
        self._settings = settings
        self._attributes = attributes
        self.unread = sheet.unread
        self.sightings: Counter[tuple[str, AttributeValue]] = Counter()
        self.rows = self.arrivals = self.buyers = self.epochs = 0
        self.segment_keys: set[tuple[str, str]] = set()
        self._spool = spool
        spool.execute("CREATE TABLE runs (arrival_id TEXT, rows BLOB)")
        spool.execute("CREATE TABLE pages (visits BLOB)")
        spool.executemany("INSERT INTO runs VALUES (?, ?)", self._runs(sheet, on_progress))
        if not self.rows:
            raise InputError(f"{sheet.path}: there are no rows under the header")
        visits = self._gathered(sheet, on_progress)
        while page := list(islice(visits, _PAGE)):
            self._tally(page)
            spool.execute("INSERT INTO pages VALUES (?)", (_encode(page),))

    def visits(self) -> Iterator[Visit]:
        """Each arrival, once."""
        for (page,) in self._spool.execute("SELECT visits FROM pages"):
            yield from _decode_visits(page)

    def _runs(
        self, sheet: Sheet, on_progress: Callable[[float], None]
    ) -> Iterator[tuple[str, bytes]]:
        """Each stretch of neighbouring rows that share an arrival id."""
        tier = _remembering(sheet, "tier", cells.tier)
        product = lru_cache(2**17)(lambda cell: sheet.identifier("product_id", cell))
        chosen = _remembering(sheet, "chosen", cells.truth)
        placement = _remembering(sheet, "placement", cells.name_or_default)
        segment = _remembering(sheet, "segment", cells.name_or_default)
        position = _remembering(sheet, "position", cells.position)
        clicked = _remembering(sheet, "clicked", cells.false_unless_affirmed)
        context = _context_reader(sheet, self._attributes)
        for count, (cell, run) in enumerate(groupby(sheet.rows(), itemgetter(0))):
            arrival_id = sheet.read("arrival_id", cell, cells.identifier)
            rows = [
                HistoryRow(
                    sheet.line,
                    tier(t),
                    product(p),
                    chosen(c),
                    placement(pl),
                    segment(s),
                    position(at),
                    clicked(cl),
                    context(*known),
                )
                for _, t, p, c, *known, pl, s, at, cl in run
            ]
            self.rows += len(rows)
            yield arrival_id, _encode(rows)
            if count % _PAGE == 0:
                on_progress(_READING_SHARE * sheet.share_read)

    def _gathered(self, sheet: Sheet, on_progress: Callable[[float], None]) -> Iterator[Visit]:
        runs = self._spool.execute("SELECT arrival_id, rows FROM runs ORDER BY arrival_id, rowid")
        done, reports_clicks = 0, sheet.has("clicked")
        for count, (arrival_id, group) in enumerate(groupby(runs, itemgetter(0))):
            rows = [row for _, run in group for row in _decode_rows(run)]
            purchases = self._settings.placement(rows[0].placement).purchases
            yield visit_of(arrival_id, rows, purchases, reports_clicks, sheet.error)
            done += len(rows)
            if count % _PAGE == 0:
                on_progress(_READING_SHARE + (1 - _READING_SHARE) * done / self.rows)

    def _tally(self, visits: list[Visit]) -> None:
        self.arrivals += len(visits)
        self.buyers += sum(bool(visit.bought) for visit in visits)
        self.epochs += sum(len(visit.declined) for visit in visits)
        self.segment_keys.update((visit.placement, visit.segment) for visit in visits)
        self.sightings.update((v.placement, value) for v in visits for value in v.context)
        if len(self.sightings) > _MOST_VALUES:
            self.sightings = Counter(dict(self.sightings.most_common(_MOST_VALUES // 2)))


@contextmanager
def open_history(
    path: Path, settings: Settings, attributes: Sequence[str], on_progress: Callable[[float], None]
) -> Iterator[HistoryLog]:
    """Read and check the whole log. `attributes` name its context columns. Raises InputError."""
    attributes = list({column_name(name): name for name in attributes}.values())
    extra = tuple(map(column_name, attributes))
    if taken := set(extra) & {*COLUMNS.required, *COLUMNS.optional}:
        raise InputError(f"--context: the column {min(taken)} has a meaning of its own")
    columns = COLUMNS._replace(required=COLUMNS.required + extra)
    try:
        with closing(sqlite3.connect("")) as spool:
            with open_sheet(path, columns) as sheet:
                history = HistoryLog(sheet, spool, settings, attributes, on_progress)
            yield history
    except sqlite3.Error as error:
        raise TierflowError(f"cannot sort the log in the temporary folder: {error}") from None


def _context_reader(sheet: Sheet, attributes: Sequence[str]) -> Callable[..., Context]:
    """A function from a row's context cells to its context. The first rows decide their types."""
    first = list(islice(sheet.rows(), _ROWS_FOR_TYPES if attributes else 0))
    columns = [
        FeatureColumn({row[index] for row in first}, sheet.delimiter)
        for index, _ in enumerate(attributes, len(COLUMNS.required))
    ]

    @lru_cache(2**14)
    def read(*row: str) -> Context:
        return tuple(
            value
            for name, cell, column in zip(attributes, row, columns, strict=True)
            if (typed := sheet.read(name, cell, column)) is not None
            for value in values_of(name, typed)
        )

    return read


def _remembering(sheet: Sheet, column: str, parse: Callable[[str], T]) -> Callable[[str], T]:
    """A reader for a column whose values repeat."""
    return lru_cache(maxsize=2**17)(lambda cell: sheet.read(column, cell, parse))
