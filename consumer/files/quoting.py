"""Telling quotation marks that enclose a cell from those that are part of its text."""

import csv
import re
import sys
from collections.abc import Iterable, Iterator

from consumer.files.numbers import looks_like_number

_ENCLOSED = re.compile(r'\s*"((?:[^"]|"")*+)"\s*')

# A product's description can be far longer than the default limit of a cell.
csv.field_size_limit(sys.maxsize)


def quotes_are_text(lines: Iterable[str]) -> bool:
    """Whether a tab-separated file was written without quoting, as product feeds usually are.

    Read with quoting, such a file has a broken cell, or one that has taken in a tab.
    """
    try:
        rows = csv.reader(lines, delimiter="\t", strict=True)
        return any("\t" in cell for row in rows for cell in row)
    except csv.Error:
        return True


def split_at_tabs(lines: Iterable[str]) -> Iterator[list[str]]:
    """The rows of such a file. A cell that is properly enclosed in quotation marks loses them."""
    for line in lines:
        yield [
            enclosed[1].replace('""', '"') if (enclosed := _ENCLOSED.fullmatch(cell)) else cell
            for cell in line.rstrip("\r\n").split("\t")
        ]


def joins_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a row that spans lines is really several rows, joined by two stray quotation marks.

    Each of its lines then has all the columns, and one column has a number in every line.
    """
    lines = [line.split(delimiter) for line in re.split(r"[\r\n]+", delimiter.join(cells))]
    if len(lines) < 2 or any(len(line) < width for line in lines):
        return False
    # A cell with a delimiter of its own shifts the columns, so they are counted from both ends.
    return any(all(looks_like_number(line[at]) for line in lines) for at in range(-width, width))
