"""What the exports share: variants that have a price and a cost, joined into a product."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from statistics import fmean
from typing import Any, NamedTuple

from consumer.files.numbers import Numbers
from consumer.files.sheet import Columns, Sheet

Cells = dict[str, str]


class ProductRow(NamedTuple):
    """A product's first line and its cells, and the fields of its event that the file gives."""

    line: int
    cells: Cells
    fields: dict[str, Any]


class Variant(NamedTuple):
    """One thing that can be bought."""

    price: float
    profit: float
    in_stock: bool


class Pricing:
    """Reads the columns `price`, `sale_price` and `cost` of one export."""

    def __init__(self, sheet: Sheet, margin: float | None) -> None:
        self._sheet, self._margin = sheet, margin
        money = (row.get(n, "") for row in sheet.records() for n in ("price", "sale_price", "cost"))
        self._number = Numbers(money, sheet.delimiter)

    def variant(self, row: Cells, in_stock: bool, on_sale: bool = False, cost: str = "") -> Variant:
        """`on_sale` says that any sale price holds now. `cost` is used if the row has none."""
        sheet = self._sheet
        column = "sale_price" if on_sale and row["sale_price"].strip() else "price"
        price = self._read(column, row[column])
        if cost := row["cost"].strip() or cost.strip():
            return Variant(price, price - self._read("cost", cost), in_stock)
        if self._margin is None:
            missing = (
                f"{sheet.heading('cost')}: is empty" if sheet.has("cost") else "no cost is given"
            )
            raise sheet.error(
                f"{missing}, and a price is not a profit; add the cost, or give --margin"
            )
        return Variant(price, price * self._margin, in_stock)

    def _read(self, column: str, cell: str) -> float:
        return self._sheet.read(column, cell, lambda text: self._number(text, least=0))


class ExportFormat(NamedTuple):
    """A file is recognised by any one of `signatures`, each a set of column names."""

    columns: Columns
    signatures: tuple[set[str], ...]
    read: Callable[[Sheet, Pricing], Iterator[ProductRow]]

    def recognises(self, names: set[str]) -> bool:
        return any(signature <= names for signature in self.signatures)


def product_fields(
    product_id: str,
    name: str,
    listed: bool,
    variants: list[Variant],
    ids: Iterable[str],
    features: Mapping[str, str | list[str]],
) -> dict[str, Any]:
    """The profit and the price are means over the variants in stock, or over all if none is."""
    in_stock = [variant for variant in variants if variant.in_stock]
    counted = in_stock or variants
    given = {k: v.strip() if isinstance(v, str) else v for k, v in features.items()}
    price = {"price": round(fmean(one.price for one in counted), 6)} if counted else {}
    return {
        "product_id": product_id,
        "profit": round(fmean(one.profit for one in counted), 6) if counted else 0.0,
        "available": listed and bool(in_stock),
        "name": name.strip(),
        "variants": [id_ for id_ in dict.fromkeys(ids) if id_ != product_id],
        "features": {name: value for name, value in given.items() if value} | price,
    }


def split_list(cell: str) -> list[str]:
    """Items separated by commas. A comma within an item has a backslash before it."""
    items = (item.replace("\\,", ",").strip() for item in re.split(r"(?<!\\),", cell))
    return [item for item in items if item]


def holds_now(start: str, end: str) -> bool:
    """Whether now is between two ISO times, either of which may be empty. Raises ValueError."""
    now = datetime.now(UTC)
    whole_day = timedelta(days=":" not in end)
    return (not start.strip() or _time(start) <= now) and (
        not end.strip() or now - whole_day < _time(end)
    )


def _time(text: str) -> datetime:
    try:
        # An hour may be written with one digit.
        moment = datetime.fromisoformat(re.sub(r"(?<=[ T])(?=[0-9]:)", "0", text.strip()))
    except ValueError:
        raise ValueError(f"expected a time like 2026-12-21T09:30, got {text.strip()!r}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC)
