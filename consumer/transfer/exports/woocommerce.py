"""WooCommerce's product CSV. A product's id is its ID, and its variations are its variants."""

from collections import defaultdict
from collections.abc import Iterator

from consumer.files import cells
from consumer.files.sheet import Columns, Sheet
from consumer.transfer.exports.products import (
    Cells,
    ExportFormat,
    Pricing,
    ProductRow,
    Variant,
    holds_now,
    product_fields,
    split_list,
)

_COLUMNS = Columns(
    ("id", "type", "price"),
    (
        *("sku", "name", "published", "visibility_in_catalog", "in_stock", "parent", "cost"),
        *("sale_price", "date_sale_price_starts", "date_sale_price_ends"),
        *("categories", "tags", "brands"),
    ),
    {
        "regular_price": "price",
        "cost_of_goods": "cost",
        "meta_cogs_total_value": "cost",
        "meta_wc_cog_cost": "cost",
        "meta_alg_wc_cog_cost": "cost",
    },
    export=True,
)

_Row = tuple[int, Cells]


def _read(sheet: Sheet, pricing: Pricing) -> Iterator[ProductRow]:
    rows = [(sheet.line, row) for row in sheet.records()]
    parents = [(line, row) for line, row in rows if "variation" not in split_list(row["type"])]
    variations = _by_parent(sheet, rows, parents)
    for line, row in parents:
        sheet.line = line
        product_id = sheet.identifier("id", row["id"])
        if not row["type"].strip():
            raise sheet.error(f"Type: is empty, so {product_id!r} is not a product; remove the row")
        listed = _is_published(sheet, row) and row["visibility_in_catalog"].strip() != "hidden"
        ids, skus, variants = [], _sku(sheet, row), list[Variant]()
        for sheet.line, part in variations[line] or [(line, row)]:
            ids.append(sheet.identifier("id", part["id"]))
            skus += _sku(sheet, part)
            # Without a price, WooCommerce does not sell it.
            if part["price"].strip() or part["sale_price"].strip():
                variants.append(_variant(sheet, pricing, part, row))
        features: dict[str, str | list[str]] = {
            "brand": split_list(row["brands"]),
            "category": split_list(row["categories"]),
            "tags": split_list(row["tags"]),
        }
        fields = product_fields(product_id, row["name"], listed, variants, ids + skus, features)
        yield ProductRow(line, row, fields)


def _by_parent(sheet: Sheet, rows: list[_Row], parents: list[_Row]) -> defaultdict[int, list[_Row]]:
    """The variations of the product on each line. A parent is named by its SKU, or as id:ID."""
    lines = {f"id:{row['id'].strip()}": line for line, row in parents}
    lines |= {row["sku"].strip(): line for line, row in parents if row["sku"].strip()}
    variations: defaultdict[int, list[_Row]] = defaultdict(list)
    for line, row in rows:
        if "variation" in split_list(row["type"]):
            if (parent := row["parent"].strip()) not in lines:
                raise sheet.error(f"Parent: {parent!r} is not a product in this file", line)
            variations[lines[parent]].append((line, row))
    return variations


def _variant(sheet: Sheet, pricing: Pricing, row: Cells, parent: Cells) -> Variant:
    in_stock = sheet.read("in_stock", row["in_stock"], cells.availability)
    start, end = row["date_sale_price_starts"], row["date_sale_price_ends"]
    on_sale = sheet.read("sale_price", start, lambda _: holds_now(start, end))
    enabled = row is parent or _is_published(sheet, row)
    return pricing.variant(row, in_stock and enabled, on_sale, parent["cost"])


def _is_published(sheet: Sheet, row: Cells) -> bool:
    """1 is published, 0 private and -1 a draft. The exporter puts an apostrophe before a minus."""
    text = row["published"].strip().lstrip("'")
    return not text or (text not in ("-1", "2") and sheet.read("published", text, cells.truth))


def _sku(sheet: Sheet, row: Cells) -> list[str]:
    return [sheet.identifier("sku", row["sku"])] if row["sku"].strip() else []


FORMAT = ExportFormat(_COLUMNS, ({"id", "type", "regular_price"},), _read)
