"""A Google Merchant feed. A product's id is its item_group_id, or else the item's own id."""

from collections.abc import Iterator
from itertools import takewhile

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
)

_COLUMNS = Columns(
    ("id", "price", "availability"),
    (
        *("title", "item_group_id", "sale_price", "sale_price_effective_date", "cost"),
        *("brand", "product_type", "google_product_category", "condition", "gender", "age_group"),
    ),
    {"cost_of_goods_sold": "cost"},
    export=True,
)


def _read(sheet: Sheet, pricing: Pricing) -> Iterator[ProductRow]:
    products: dict[str, tuple[int, Cells, list[Variant], dict[str, str]]] = {}
    for row in sheet.records():
        item = sheet.identifier("id", row["id"])
        group = row["item_group_id"].strip() and sheet.identifier(
            "item_group_id", row["item_group_id"]
        )
        _, _, variants, titles = products.setdefault(group or item, (sheet.line, row, [], {}))
        if not row["availability"].strip():
            raise sheet.error("availability: is empty")
        in_stock = sheet.read("availability", row["availability"], cells.availability)
        on_sale = sheet.read(
            "sale_price_effective_date", row["sale_price_effective_date"], _on_sale
        )
        variants.append(pricing.variant(row, in_stock, on_sale))
        titles[item] = row["title"]
    for product_id, (line, row, variants, titles) in products.items():
        features = {name: row[name] for name in ("brand", "condition", "gender", "age_group")}
        features |= {"category": row["google_product_category"], "type": row["product_type"]}
        name = _shared_start(list(titles.values())) or row["title"]
        yield ProductRow(
            line, row, product_fields(product_id, name, True, variants, titles, features)
        )


def _on_sale(period: str) -> bool:
    start, _, end = period.partition("/")
    return holds_now(start, end)


def _shared_start(titles: list[str]) -> str:
    """The words with which every variant's title starts, such as the name before a size."""
    columns = zip(*(title.split() for title in titles), strict=False)
    shared = takewhile(lambda words: len(set(words)) == 1, columns)
    return " ".join(words[0] for words in shared).rstrip(" -,")


FORMAT = ExportFormat(_COLUMNS, ({"id", "title", "price", "availability"},), _read)
