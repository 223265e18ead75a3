"""A catalogue file: one product per row."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from consumer.errors import InputError
from consumer.files import cells
from consumer.files.features import FeatureColumn
from consumer.files.numbers import Numbers
from consumer.files.sheet import Columns, Sheet, column_name, open_sheet
from consumer.suggest import unknown
from schemas.codec import decoder, encode
from schemas.events import Product
from schemas.refusal import Refusal

COLUMNS = Columns(("product_id", "profit"), ("tiers", "available", "new", "placements", "name"))

_FIRST_FEATURE = len(COLUMNS.required) + len(COLUMNS.optional)
_decode = decoder(Product)


class CatalogueFile(NamedTuple):
    """Every product in a file, and the names of the columns that were not read."""

    products: list[Product]
    unread: list[str]


def read_catalogue(path: Path, features: Sequence[str] = ()) -> CatalogueFile:
    """`features` has the headings of the feature columns. Raises InputError at the first fault."""
    columns = COLUMNS._replace(optional=(*COLUMNS.optional, *map(column_name, features)))
    with open_sheet(path, columns) as sheet:
        for heading in features:
            if not sheet.has(column_name(heading)):
                raise InputError(f"{path}: --features: {unknown('column', heading, sheet.unread)}")
        products = sheet.once_each(_products(sheet, features))
    if not products:
        raise InputError(f"{path}: there are no products under the header")
    return CatalogueFile(products, sheet.unread)


def _products(sheet: Sheet, features: Sequence[str]) -> Iterator[Product]:
    number = Numbers((profit for _, profit, *_ in sheet.rows()), sheet.delimiter)
    readers = [
        FeatureColumn({row[index] for row in sheet.rows()}, sheet.delimiter)
        for index in range(_FIRST_FEATURE, _FIRST_FEATURE + len(features))
    ]
    for product_id, profit, tiers, available, new, placements, name, *rest in sheet.rows():
        values = zip(features, map(sheet.read, features, rest, readers), strict=True)
        product = Product(
            sheet.read("product_id", product_id, cells.identifier),
            sheet.read("profit", profit, number),
            sheet.read("tiers", tiers, cells.tiers),
            sheet.read("available", available, cells.true_unless_denied),
            sheet.read("new", new, cells.true_unless_denied),
            sheet.read("placements", placements, cells.names),
            name.strip() or None,
            {feature: value for feature, value in values if value is not None},
        )
        try:
            # What a worker would refuse is refused here, where the line is known.
            yield _decode(encode(product))
        except Refusal as refusal:
            raise sheet.error(refusal.detail) from None
