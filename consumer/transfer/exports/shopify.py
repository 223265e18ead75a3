"""Shopify's product CSV, with its older or its newer headings. A product's id is its handle.

A product's first row describes it. Each further row with its handle is a variant or an image.
"""

import logging
from collections.abc import Iterator

from consumer.files import cells
from consumer.files.sheet import Columns, Sheet
from consumer.transfer.exports.products import (
    Cells,
    ExportFormat,
    Pricing,
    ProductRow,
    Variant,
    product_fields,
    split_list,
)

log = logging.getLogger("tierflow")

_COLUMNS = Columns(
    ("handle", "price"),
    (
        *("title", "vendor", "product_category", "type", "tags", "published", "status"),
        *("sku", "option1_value", "cost", "inventory_tracker", "inventory_quantity", "policy"),
    ),
    {
        "url_handle": "handle",
        "variant_price": "price",
        "cost_per_item": "cost",
        "variant_sku": "sku",
        "published_on_online_store": "published",
        "variant_inventory_tracker": "inventory_tracker",
        "variant_inventory_qty": "inventory_quantity",
        "variant_inventory_policy": "policy",
        "continue_selling_when_out_of_stock": "policy",
    },
    export=True,
)


def _read(sheet: Sheet, pricing: Pricing) -> Iterator[ProductRow]:
    products: dict[str, tuple[int, Cells, list[Variant], list[str]]] = {}
    for row in sheet.records():
        handle = sheet.identifier("handle", row["handle"])
        _, _, variants, skus = products.setdefault(handle, (sheet.line, row, [], []))
        if any(row[column].strip() for column in ("price", "sku", "option1_value")):
            variants.append(pricing.variant(row, _in_stock(sheet, row)))
        if row["sku"].strip():
            skus.append(sheet.identifier("sku", row["sku"]))
    if not sheet.has("inventory_quantity"):
        log.warning(
            "%s: the export has no inventory, so every variant is taken to be in stock", sheet.path
        )
    has_titles = any(row["title"].strip() for _, row, _, _ in products.values())
    for handle, (sheet.line, row, variants, skus) in products.items():
        if has_titles and not row["title"].strip():
            raise sheet.error(f"Title: is empty, so {handle!r} is not a product; remove the row")
        published = not row["published"].strip() or sheet.read(
            "published", row["published"], cells.truth
        )
        listed = published and sheet.read("status", row["status"], _is_active)
        features: dict[str, str | list[str]] = {
            "brand": row["vendor"],
            "category": row["product_category"],
            "type": row["type"],
            "tags": split_list(row["tags"]),
        }
        fields = product_fields(handle, row["title"], listed, variants, skus, features)
        yield ProductRow(sheet.line, row, fields)


def _in_stock(sheet: Sheet, row: Cells) -> bool:
    untracked = sheet.has("inventory_tracker") and not row["inventory_tracker"].strip()
    if untracked or row["policy"].strip().lower() in ("continue", "true"):
        return True
    return sheet.read(
        "inventory_quantity", row["inventory_quantity"].lstrip("'"), cells.availability
    )


def _is_active(cell: str) -> bool:
    if (status := cell.strip().lower()) not in ("", "active", "draft", "archived", "unlisted"):
        raise ValueError(f"expected active, draft, archived or unlisted, got {cell.strip()!r}")
    return status in ("", "active")


FORMAT = ExportFormat(_COLUMNS, ({"handle", "variant_price"}, {"url_handle", "price"}), _read)
