"""Combining the rows of one arrival in a history log."""

from collections.abc import Callable

import msgspec

from consumer.model.context import Context
from consumer.model.outcomes import Purchases
from consumer.model.slots import UNKNOWN_SLOT, slot_number

Showing = tuple[str, int]
"""A product, and the number of the slot in which it was seen."""


class HistoryRow(msgspec.Struct, array_like=True, gc=False):
    """`tier` and `position` count from 1."""

    line: int
    tier: int
    product_id: str
    chosen: bool
    placement: str
    segment: str
    position: int | None
    clicked: bool
    context: Context


class Visit(msgspec.Struct, array_like=True, gc=False):
    """What one arrival adds to the counts.

    declined  the products of every tier that the customer left without buying
    viewed    every product that she saw, or none if the log does not report clicks
    """

    arrival_id: str
    placement: str
    segment: str
    context: Context
    bought: list[Showing]
    declined: list[Showing]
    clicked: list[Showing]
    viewed: list[Showing]


def visit_of(
    arrival_id: str,
    rows: list[HistoryRow],
    purchases: Purchases,
    reports_clicks: bool,
    error: Callable[[str, int], Exception],
) -> Visit:
    """Raises `error(cause, line)` if the rows contradict each other. A repeated row counts once."""

    def fault(row: HistoryRow, cause: str) -> Exception:
        return error(f"arrival {arrival_id!r} {cause}", row.line)

    distinct = _distinct(rows, fault)
    bought = [row for row in distinct if row.chosen]
    clicked = [row for row in distinct if row.clicked]
    if len(bought) > 1 and purchases == "first":
        cause = f"has a purchase on line {bought[0].line} too; mark only the first one"
        raise fault(bought[1], cause)
    # As with a live offer, a buyer saw the tiers down to the deepest that she bought or clicked in.
    depth = max(row.tier for row in (bought + clicked if bought else distinct))
    seen, bought_in = [row for row in distinct if row.tier <= depth], {row.tier for row in bought}
    return Visit(
        arrival_id,
        rows[0].placement,
        rows[0].segment,
        rows[0].context,
        _showings(bought),
        _showings([row for row in seen if row.tier not in bought_in]),
        _showings(clicked),
        _showings(seen) if reports_clicks else [],
    )


def _distinct(
    rows: list[HistoryRow], fault: Callable[[HistoryRow, str], Exception]
) -> list[HistoryRow]:
    first = rows[0]
    by_product: dict[str, HistoryRow] = {}
    by_slot: dict[tuple[int, int], HistoryRow] = {}
    for row in rows:
        if row.segment != first.segment or row.placement != first.placement:
            here, there = (f"{one.placement!r}, {one.segment!r}" for one in (row, first))
            raise fault(row, f"has placement and segment {here}, but {there} on line {first.line}")
        if row.context != first.context:
            raise fault(row, f"has another context on line {first.line}")
        if (earlier := by_product.setdefault(row.product_id, row)) is not row:
            if msgspec.structs.replace(row, line=earlier.line) != earlier:
                cause = f"has {row.product_id!r} on line {earlier.line} too, with other values"
                raise fault(row, cause)
        elif (
            row.position and (other := by_slot.setdefault((row.tier, row.position), row)) is not row
        ):
            slot = f"position {row.position} of tier {row.tier}"
            raise fault(row, f"has another product in {slot} on line {other.line}")
    return list(by_product.values())


def _showings(rows: list[HistoryRow]) -> list[Showing]:
    return [
        (
            row.product_id,
            slot_number(row.tier - 1, row.position - 1) if row.position else UNKNOWN_SLOT,
        )
        for row in rows
    ]
