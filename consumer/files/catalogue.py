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
    found: dict[str, tuple[Product, int]] = {}
    with open_sheet(path, COLUMNS) as sheet:
        number = Numbers((profit for _, profit, *_ in sheet.rows()), sheet.delimiter)
        for product_id, profit, tiers, available, new, placements in sheet.rows():
            product = Product(
                sheet.read("product_id", product_id, cells.identifier),
                sheet.read("profit", profit, number),
                sheet.read("tiers", tiers, cells.tiers),
                sheet.read("available", available, cells.true_unless_denied),
                sheet.read("new", new, cells.true_unless_denied),
                sheet.read("placements", placements, cells.names),
            )
            earlier, line = found.setdefault(product.product_id, (product, sheet.line))
            if earlier != product:
                raise sheet.error(
                    f"product {product.product_id!r} is on line {line} too, with other values"
                )
    if not found:
        raise InputError(f"{path}: there are no products under the header")
    return [product for product, _ in found.values()]
