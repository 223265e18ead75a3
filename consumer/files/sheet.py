"""CSV files, read a row at a time, as people and spreadsheets save them."""

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from consumer.errors import InputError
from consumer.files.text import open_text
from consumer.suggest import closest

T = TypeVar("T")

_DELIMITERS = ",;\t|"
_LINES_TO_FIND_HEADER = 50
_TOTAL = re.compile(r"((grand |sub)?totals?|sum):?", re.IGNORECASE)


class Columns(NamedTuple):
    """What a kind of file holds. Other columns are ignored, unless one looks like a misspelling."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


class _ProductRow(Protocol):
    @property
    def product_id(self) -> str: ...
    @property
    def profit(self) -> float: ...


P = TypeVar("P", bound=_ProductRow)


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    names: list[str]


class Sheet:
    """An open CSV file. `line` is where the row last read starts, and where errors point."""

    def __init__(self, path: Path, text: io.TextIOWrapper, columns: Columns) -> None:
        self.path = path
        self._text = text
        self._wanted = (*columns.required, *columns.optional)
        self._header = _find_header(text, columns.required)
        self.line = self._header.line
        self.delimiter = self._header.delimiter
        self._check_header(columns)

    def rows(self) -> Iterator[tuple[str, ...]]:
        """The untrimmed cells of each row, in the order of the Columns; "" for an absent one.

        Each call starts again from the top.
        """
        skipped, delimiter, header, names = self._header
        width = len(names)
        pick = itemgetter(*(names.index(n) if n in names else width for n in self._wanted))
        self._text.seek(0)
        reader = csv.reader(
            islice(self._text, skipped, None),
            delimiter=delimiter,
            skipinitialspace=True,
            strict=True,
        )
        self.line = skipped + 1
        try:
            for cells in reader:
                if (cells and cells[0].strip()) or "".join(cells).strip():
                    if len(cells) != width:
                        cells = self._fitted(cells, width)
                    # Files that were joined end to end repeat their header.
                    if cells[-1] != header[-1] or _names(cells) != names:
                        cells.append("")
                        yield pick(cells)
                self.line = skipped + reader.line_num + 1
        except csv.Error as error:
            raise self.error(f'a quotation mark (") is unmatched or misplaced: {error}') from None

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
            raise self.error(f"{column}: {error}") from None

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

    def _check_header(self, columns: Columns) -> None:
        names = self._header.names
        others = [name for name in names if name not in self._wanted]
        if not set(names) & set(columns.required) and not any(
            closest(name, others) for name in columns.required
        ):
            raise InputError(
                f"{self.path}: found no header line with the columns {', '.join(columns.required)}"
            )
        for name in self._wanted:
            if names.count(name) > 1:
                raise self.error(f"there are two columns named {name}")
            if name in names:
                continue
            if name in columns.required:
                meant = closest(name, others)
                hint = f"is it {meant!r}?" if meant else f"found {', '.join(map(repr, names))}"
                raise self.error(f"there is no column named {name}; {hint}")
            if meant := closest(name, others, cutoff=0.8):
                raise self.error(f"unknown column {meant!r}; did you mean {name!r}?")


@contextmanager
def open_sheet(path: Path, columns: Columns) -> Iterator[Sheet]:
    """Open a CSV file and find its header. Raises InputError."""
    with open_text(path) as text:
        yield Sheet(path, text, columns)


def _ends_in_total(rows: Sequence[_ProductRow]) -> bool:
    return (
        len(rows) > 1
        and _TOTAL.fullmatch(rows[-1].product_id) is not None
        and math.isclose(rows[-1].profit, sum(row.profit for row in rows[:-1]), abs_tol=0.01)
    )


def _find_header(text: io.TextIOWrapper, required: Sequence[str]) -> _Header:
    """The line and delimiter that give the most required names. Titles may stand above it."""
    candidates = [_Header(1, ",", [], [])]
    for number, line in enumerate(islice(text, _LINES_TO_FIND_HEADER), start=1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            while cells and not cells[-1].strip():
                cells.pop()
            candidates.append(_Header(number, delimiter, cells, _names(cells)))
    spelled = [name.replace("_", "") for name in required]
    return max(
        candidates,
        key=lambda header: (
            len(set(required) & set(header.names)),
            sum(closest(name, header.names) is not None for name in spelled),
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
