"""Combining the rows of one arrival in a history log."""

from collections.abc import Callable

import msgspec


class HistoryRow(msgspec.Struct, array_like=True, gc=False):
    line: int
    tier: int
    product_id: str
    chosen: bool
    placement: str
    segment: str


class Visit(msgspec.Struct, array_like=True, gc=False):
    """`declined` holds the products of every tier that the customer left without buying."""

    arrival_id: str
    placement: str
    segment: str
    bought: str | None
    declined: list[str]


def visit_of(
    arrival_id: str, rows: list[HistoryRow], error: Callable[[str, int], Exception]
) -> Visit:
    """Raises `error(cause, line)` if the rows contradict each other. A repeated row counts once."""

    def fault(row: HistoryRow, cause: str) -> Exception:
        return error(f"arrival {arrival_id!r} {cause}", row.line)

    first, purchase = rows[0], None
    seen: dict[str, HistoryRow] = {}
    for row in rows:
        if row.segment != first.segment or row.placement != first.placement:
            here, there = (f"{one.placement!r}, {one.segment!r}" for one in (row, first))
            raise fault(row, f"has placement and segment {here}, but {there} on line {first.line}")
        earlier = seen.setdefault(row.product_id, row)
        if earlier is not row:
            if (earlier.tier, earlier.chosen) != (row.tier, row.chosen):
                raise fault(
                    row, f"has {row.product_id!r} on line {earlier.line} too, with other values"
                )
        elif row.chosen:
            if purchase is not None:
                raise fault(
                    row, f"has a purchase on line {purchase.line} too; mark only the first one"
                )
            purchase = row

    if purchase is None:
        return Visit(arrival_id, first.placement, first.segment, None, list(seen))
    declined = [product for product, row in seen.items() if row.tier < purchase.tier]
    return Visit(arrival_id, first.placement, first.segment, purchase.product_id, declined)
