"""A file of products whose valuations are known, as `export` writes it and `plan` reads it."""

import csv
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple, TextIO

from consumer.files import cells
from consumer.files.numbers import Numbers
from consumer.files.sheet import Columns, open_sheet

COLUMNS = Columns(
    ("product_id", "profit", "valuation"), ("tiers", "available"), {"availability": "available"}
)


class ValuedProduct(NamedTuple):
    product_id: str
    profit: float
    valuation: float
    tiers: tuple[int, ...] | None
    available: bool


class ExportRow(NamedTuple):
    """A row to write. The columns after `tiers` are for people, and `plan` ignores them."""

    product_id: str
    profit: float | None
    valuation: float
    tiers: tuple[int, ...] | None
    purchases: int
    epochs: int
    low: float | None
    high: float | None
    clicks: int
    estimate: float


def read_valuations(path: Path) -> list[ValuedProduct]:
    """Every product in the file. Raises InputError at the first fault."""
    with open_sheet(path, COLUMNS) as sheet:
        number = Numbers((cell for row in sheet.rows() for cell in row[1:3]), sheet.delimiter)
        sheet.warn_of_stock_columns()
        not_negative = partial(number, least=0)
        return sheet.once_each(
            ValuedProduct(
                sheet.identifier("product_id", product_id),
                sheet.read("profit", profit, number),
                sheet.read("valuation", valuation, not_negative),
                sheet.read("tiers", tiers, cells.tiers),
                sheet.read("available", available, cells.availability),
            )
            for product_id, profit, valuation, tiers, available in sheet.rows()
        )


def write_valuations(file: TextIO, rows: Iterable[ExportRow], for_spreadsheet: bool) -> None:
    """Ids are quoted and never a formula. For a spreadsheet, those like numbers are marked too."""
    file.write(
        "\N{ZERO WIDTH NO-BREAK SPACE}" * for_spreadsheet + ",".join(ExportRow._fields) + "\n"
    )
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(
        (
            cells.as_text(row.product_id, mark_numbers=for_spreadsheet),
            row.profit,
            row.valuation,
            " ".join(map(str, row.tiers or ())),
            *row[4:],
        )
        for row in rows
    )
