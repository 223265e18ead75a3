"""A catalogue file: one product per row."""

from pathlib import Path

from consumer.errors import InputError
from consumer.files import cells
from consumer.files.numbers import Numbers
from consumer.files.sheet import Columns, open_sheet
from schemas.events import Product

COLUMNS = Columns(("product_id", "profit"), ("tiers", "available", "new", "placements"))


def read_catalogue(path: Path) -> list[Product]:
    """Every product in the file. Raises InputError at the first fault."""
    with open_sheet(path, COLUMNS) as sheet:
        number = Numbers((profit for _, profit, *_ in sheet.rows()), sheet.delimiter)
        products = sheet.once_each(
            Product(
                sheet.read("product_id", product_id, cells.identifier),
                sheet.read("profit", profit, number),
                sheet.read("tiers", tiers, cells.tiers),
                sheet.read("available", available, cells.true_unless_denied),
                sheet.read("new", new, cells.true_unless_denied),
                sheet.read("placements", placements, cells.names),
            )
            for product_id, profit, tiers, available, new, placements in sheet.rows()
        )
    if not products:
        raise InputError(f"{path}: there are no products under the header")
    return products
