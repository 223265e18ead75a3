"""CSV files, read a row at a time, as people and spreadsheets save them."""

import csv
import io
import logging
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from consumer.errors import InputError
from consumer.files import cells as cell_readers
from consumer.files.quoting import joins_rows, quotes_are_text, split_at_tabs
from consumer.files.text import open_text
from consumer.suggest import closest

log = logging.getLogger("tierflow")

T = TypeVar("T")

_DELIMITERS = ",;\t|"
_LINES_TO_FIND_HEADER = 50
_TOTAL = re.compile(r"((grand |sub)?totals?|sum):?", re.IGNORECASE)
_FLOAT_ID = re.compile(r"([0-9]+)\.0+")
_STOCK_COLUMN = re.compile(
    r"(^|_)(stock|instock|inventory|quantity|qty|active|status|published|enabled|visible|sold|"
    r"discontinued|archived|deleted|avail\w*)(_|$)"
)
# What other software calls a column, most likely first.
_ALSO_CALLED = {
    "product_id": ("sku", "id", "item_id", "product_code", "article_number", "handle", "product"),
    "arrival_id": ("request_id", "session_id", "impression_id", "visit_id"),
    "profit": ("margin", "unit_profit", "gross_profit"),
    "chosen": ("bought", "purchased", "ordered"),
}


class Columns(NamedTuple):
    """What a kind of file holds. `aliases` gives the column for each of its other names.

    Other columns are not read. One that looks like a misspelling is an error, unless the file is
    another program's `export`.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = {}
    export: bool = False


class HeaderError(InputError):
    """A required column is missing. `found` has the names in the file's first line."""

    def __init__(self, message: str, found: set[str]) -> None:
        super().__init__(message)
        self.found = found


class _HasProductId(Protocol):
    @property
    def product_id(self) -> str: ...
    @property
    def profit(self) -> float: ...


P = TypeVar("P", bound=_HasProductId)


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    names: list[str]


class Sheet:
    """An open CSV file. `line` is where the row last read starts, and where errors point."""

    def __init__(self, path: Path, text: io.TextIOWrapper, columns: Columns) -> None:
        self.path = path
        self._text, self._export = text, columns.export
        self._wanted = (*columns.required, *columns.optional)
        self._header = _find_header(text, columns)
        self.line = self._header.line
        self.delimiter = self._header.delimiter
        self._check_header(columns)
        self._unquoted = self.delimiter == "\t" and quotes_are_text(self._lines())
        self._warned_of: set[str] = set()

    def rows(self) -> Iterator[tuple[str, ...]]:
        """The untrimmed cells of each row, in the order of the Columns; "" for an absent one.

        Each call starts again from the top.
        """
        skipped, delimiter, header, names = self._header
        width = len(names)
        pick = itemgetter(*(names.index(n) if n in names else width for n in self._wanted))
        reader = csv.reader(self._lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
        self.line = skipped + 1
        try:
            for cells in split_at_tabs(self._lines()) if self._unquoted else reader:
                following = self.line + 1 if self._unquoted else skipped + reader.line_num + 1
                if following > self.line + 1 and joins_rows(cells, delimiter, width):
                    raise csv.Error(f"it joins this row with those up to line {following - 1}")
                if (cells and cells[0].strip()) or "".join(cells).strip():
                    if len(cells) != width:
                        cells = self._fitted(cells, width)
                    # Files that were joined end to end repeat their header.
                    if cells[-1] != header[-1] or _names(cells) != _names(header):
                        cells.append("")
                        yield pick(cells)
                self.line = following
        except csv.Error as error:
            raise self.error(f'a quotation mark (") is unmatched or misplaced: {error}') from None

    def records(self) -> Iterator[dict[str, str]]:
        """The same with each cell under the name of its column."""
        return (dict(zip(self._wanted, row, strict=True)) for row in self.rows())

    def heading(self, column: str) -> str:
        """A column's heading as the file has it."""
        names = self._header.names
        return self._header.cells[names.index(column)].strip() if column in names else column

    def identifier(self, column: str, cell: str) -> str:
        """An id. One that a program has written as a float is kept, with a warning."""
        text = self.read(column, cell, cell_readers.identifier)
        if column not in self._warned_of and (whole := _FLOAT_ID.fullmatch(text)):
            self._warned_of.add(column)
            log.warning(
                "%s: line %d: %s: %s is read as written, so an event's id %s will not match it",
                *(self.path, self.line, column, text, whole[1]),
            )
        return text

    def warn_of_stock_columns(self) -> None:
        """Name the unread columns that may say which products are on sale."""
        if names := [name for name in self.unread if _STOCK_COLUMN.search(name)]:
            log.warning(
                "%s: not read: %s. Only a column named available, which may hold a count in stock, "
                "withdraws a product",
                *(self.path, ", ".join(names)),
            )

    def _lines(self) -> Iterator[str]:
        self._text.seek(0)
        return islice(self._text, self._header.line, None)

    def has(self, column: str) -> bool:
        return column in self._header.names

    @property
    def unread(self) -> list[str]:
        """The names of the file's other columns."""
        return [name for name in self._header.names if name and name not in self._wanted]

    def read(self, column: str, cell: str, parse: Callable[[str], T]) -> T:
        """A cell's value. A ValueError from `parse` becomes an error that says where."""
        try:
            return parse(cell)
        except ValueError as error:
            raise self.error(
                f"{self.heading(column) if self._export else column}: {error}"
            ) from None

    def once_each(self, products: Iterable[P]) -> list[P]:
        """The products, read lazily from `rows`. One may come again, but only unchanged."""
        found: dict[str, tuple[P, int]] = {}
        for product in products:
            earlier, line = found.setdefault(product.product_id, (product, self.line))
            if earlier != product:
                raise self.error(
                    f"product {product.product_id!r} is on line {line} too, with other values"
                )
        rows = [product for product, _ in found.values()]
        if _ends_in_total(rows):
            line = found[rows[-1].product_id][1]
            raise self.error("this row is the total of the others; remove it", line)
        return rows

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}: line {line or self.line}: {cause}")

    @property
    def share_read(self) -> float:
        descriptor = self._text.fileno()
        return os.lseek(descriptor, 0, os.SEEK_CUR) / os.fstat(descriptor).st_size

    def _fitted(self, cells: list[str], width: int) -> list[str]:
        if "".join(cells[width:]).strip():
            raise self.error(
                f"{len(cells)} values for {width} columns; "
                f"put quotation marks around a value that holds {self.delimiter!r}"
            )
        return cells[:width] + [""] * (width - len(cells))

    def _first_line_names(self) -> set[str]:
        self._text.seek(0)
        return set(_names(re.split(f"[{_DELIMITERS}]", self._text.readline())))

    def _check_header(self, columns: Columns) -> None:
        names = self._header.names
        others = [name for name in names if name not in self._wanted]
        if not set(names) & set(columns.required) and not any(
            _meant(name, others) for name in columns.required
        ):
            raise HeaderError(
                f"{self.path}: found no header line with the columns {', '.join(columns.required)}",
                self._first_line_names(),
            )
        for name in self._wanted:
            if names.count(name) > 1:
                raise self.error(f"there are two columns named {name}")
            if name in names:
                continue
            if name in columns.required:
                meant, found = _meant(name, others), ", ".join(map(repr, names[:30]))
                hint = f"is it {meant!r}?" if meant else f"found {found}"
                if name == "profit" and "price" in others:
                    hint += "; a price is not a profit, which is the price less the cost"
                error = self.error(f"there is no column named {name}; {hint}")
                raise HeaderError(str(error), self._first_line_names())
            if not columns.export and (meant := closest(name, others, cutoff=0.8)):
                raise self.error(f"unknown column {meant!r}; did you mean {name!r}?")


@contextmanager
def open_sheet(path: Path, columns: Columns) -> Iterator[Sheet]:
    """Open a CSV file and find its header. Raises InputError."""
    with open_text(path) as text:
        yield Sheet(path, text, columns)


def _meant(column: str, others: Sequence[str]) -> str | None:
    """The other column that is probably this one, misspelt or under a usual other name."""
    usual = (name for name in _ALSO_CALLED.get(column, ()) if name in others)
    return closest(column, others, cutoff=0.8) or next(usual, None)


def _ends_in_total(rows: Sequence[_HasProductId]) -> bool:
    return (
        len(rows) > 1
        and _TOTAL.fullmatch(rows[-1].product_id) is not None
        and math.isclose(rows[-1].profit, sum(row.profit for row in rows[:-1]), abs_tol=0.01)
    )


def _find_header(text: io.TextIOWrapper, columns: Columns) -> _Header:
    """The line and delimiter that give the most required names. Titles may stand above it."""
    candidates, required = [_Header(1, ",", [], [])], columns.required
    for number, line in enumerate(islice(text, _LINES_TO_FIND_HEADER), start=1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            while cells and not cells[-1].strip():
                cells.pop()
            given = _names(cells)
            names = [
                n if columns.aliases.get(n) in given else columns.aliases.get(n, n) for n in given
            ]
            candidates.append(_Header(number, delimiter, cells, names))
    return max(
        candidates,
        key=lambda header: (
            len(set(required) & set(header.names)),
            sum(_meant(name, header.names) is not None for name in required),
            # With few required columns, a delimiter that finds more of the others is the right one.
            len(set(columns.optional) & set(header.names)),
        ),
    )


def column_list(text: str) -> list[str]:
    """The headings in a flag's value, such as `brand, price`."""
    return [name for name in map(str.strip, text.split(",")) if name]


def column_name(heading: str) -> str:
    """The name by which a Sheet knows the column with this heading."""
    return _names([heading])[0]


def _names(cells: list[str]) -> list[str]:
    """Headings such as "Product ID", "product-id" and "productId", all as product_id."""
    words = (re.findall(r"[^\W_]+", cell.lower()) for cell in cells)
    return [re.sub(r"^(product|arrival)id$", r"\1_id", "_".join(parts)) for parts in words]
