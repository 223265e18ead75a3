"""Catalogue files: Tierflow's own, with a product on each row, and shops' exports."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from consumer.errors import InputError
from consumer.files import cells
from consumer.files.features import FeatureColumn
from consumer.files.numbers import Numbers
from consumer.files.sheet import Columns, HeaderError, Sheet, column_name, open_sheet
from consumer.suggest import unknown
from consumer.transfer.exports import merchant, shopify, woocommerce
from consumer.transfer.exports.products import ExportFormat, Pricing, ProductRow
from schemas.codec import build, encode
from schemas.events import Product
from schemas.framing import check_size
from schemas.refusal import Refusal

FORMATS: dict[str, ExportFormat] = {
    "shopify": shopify.FORMAT,
    "woocommerce": woocommerce.FORMAT,
    "merchant": merchant.FORMAT,
}

_READERS: dict[str, Callable[[str], Any]] = {
    "tiers": cells.tiers,
    "available": cells.availability,
    "new": cells.truth,
    "placements": cells.names,
    "name": str.strip,
    "variants": cells.names,
}
_ALIASES = {"availability": "available"}


class CatalogueFile(NamedTuple):
    """Every product in a file, its unread columns, and whether it gives availability."""

    products: list[Product]
    unread: list[str]
    says_available: bool


def read_catalogue(
    path: Path,
    features: Sequence[str] = (),
    export: str | None = None,
    margin: float | None = None,
    current: Mapping[str, Product] | None = None,
) -> CatalogueFile:
    """Read a whole file. Raises InputError at the first fault.

    features  the headings of further feature columns
    export    a key of FORMATS, if the file is an export. `margin` stands in for any missing cost.
    current   for an update: the products, whose fields stay wherever the file has no value
    """
    required = ("product_id", "profit") if current is None else ("product_id",)
    columns = Columns(required, ("profit", *_READERS, "currency"), _ALIASES)
    columns = FORMATS[export].columns if export else columns
    extra = {name: columns.aliases.get(n := column_name(name), n) for name in features}
    optional = [
        name for name in (*columns.optional, *extra.values()) if name not in columns.required
    ]
    try:
        with open_sheet(path, columns._replace(optional=tuple(dict.fromkeys(optional)))) as sheet:
            for heading, column in extra.items():
                if not sheet.has(column):
                    raise InputError(
                        f"{path}: --features: {unknown('column', heading, sheet.unread)}"
                    )
            if export:
                rows = FORMATS[export].read(sheet, Pricing(sheet, margin))
            else:
                sheet.warn_of_stock_columns()
                rows = _own_rows(sheet, needs_profit=current is None)
            products = sheet.once_each(_products(sheet, rows, extra, current or {}))
    except HeaderError as error:
        for name, known in FORMATS.items():
            if name != export and known.recognises(error.found):
                raise InputError(
                    f"{error}. If this is such an export, give --format {name}"
                ) from None
        raise
    if not products:
        raise InputError(f"{path}: there are no products under the header")
    unread = [] if export else sheet.unread
    return CatalogueFile(products, unread, bool(export) or sheet.has("available"))


def _own_rows(sheet: Sheet, needs_profit: bool) -> Iterator[ProductRow]:
    number = Numbers((row["profit"] for row in sheet.records()), sheet.delimiter)
    for row in sheet.records():
        sheet.read("currency", row["currency"].strip(), number.currency.note)
        fields: dict[str, Any] = {"product_id": sheet.identifier("product_id", row["product_id"])}
        if needs_profit or row["profit"].strip():
            fields["profit"] = sheet.read("profit", row["profit"], number)
        for name, read in _READERS.items():
            if row[name].strip():
                fields[name] = sheet.read(name, row[name], read)
        yield ProductRow(sheet.line, row, fields)


def _products(
    sheet: Sheet,
    rows: Iterator[ProductRow],
    features: Mapping[str, str],
    current: Mapping[str, Product],
) -> Iterator[Product]:
    readers = {
        name: FeatureColumn({row[column] for row in sheet.records()}, sheet.delimiter)
        for name, column in features.items()
    }
    for sheet.line, row, fields in rows:
        before = current.get(fields["product_id"])
        kept = {name: getattr(before, name) for name in Product.__struct_fields__ if before}
        if "profit" not in fields and not before:
            raise sheet.error(
                f"{fields['product_id']!r} is not in the catalogue, and has no profit"
            )
        given = {
            name: sheet.read(features[name], row[features[name]], readers[name]) for name in readers
        }
        described = {name: value for name, value in given.items() if value is not None}
        merged = {**kept.get("features", {}), **fields.get("features", {}), **described}
        try:
            # What a worker would refuse is refused here, where the line is known.
            product = build(Product, kept | fields | {"features": merged})
            check_size(encode(product))
        except Refusal as refusal:
            raise sheet.error(refusal.detail) from None
        yield product
