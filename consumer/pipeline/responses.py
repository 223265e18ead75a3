"""Merging a choice into the record of its offer.

Purchases and clicks are sets, and the main outcome has a fixed ranking. So the result is the same
in whatever order the choices come, and however often.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from msgspec import UNSET

from consumer.model.outcomes import SILENT, UNCONFIRMED, bought, declined, outranks
from consumer.storage.records import (
    EARLIEST,
    RECORD,
    Plan,
    decode_response,
    encode_tail,
    response_bytes,
)
from schemas import limits
from schemas.events import Choice
from schemas.refusal import Reason, Refusal

# Learning caps the depth at the offer's own tiers, so this stands for any number of them.
_SAW_ALL = declined(limits.TIERS)
_HEAD, _unpack, _pack = RECORD.size, RECORD.unpack_from, RECORD.pack

_Positions = tuple[int, ...]
_Meaning = tuple[int, _Positions, _Positions]
"""A choice's main outcome, the positions that were bought, and those that were clicked."""


class ResponseMerger:
    """Merges choices into the records of offers that share one plan and one cohort.

    `owners` gives the product of each variant of some products. It is called only if it is needed.
    """

    def __init__(
        self, plan: Plan, cohort: int, owners: Callable[[Sequence[str]], Mapping[str, str]]
    ) -> None:
        self._owners = owners
        self._variants: Mapping[str, str] | None = None
        self.cohort = cohort
        self._shown = sum(plan.tiers, ())
        self._all_purchases = plan.purchases == "all"
        # Many choices say the same thing, so each is interpreted once.
        self._meanings: dict[object, _Meaning] = {}

    def merge(self, record: bytes, choice: Choice, time: int) -> bytes:
        """The record with a choice that was written at `time` (Unix ms). Raises Refusal."""
        time -= self.cohort
        if time > 0:
            raise Refusal(
                Reason.LATE, f"it was written {time / 1000:.3f} s after its offer expired"
            )
        said = choice.product_id, choice.product_ids, choice.clicked, choice.tiers_seen
        if (meaning := self._meanings.get(said)) is None:
            meaning = self._meanings[said] = self._interpret(choice)
        outcome, purchases, clicks = meaning
        key, customer, held, held_time = _unpack(record)
        if held != UNCONFIRMED and not outranks(outcome, time, held, held_time):
            outcome, time = held, held_time

        tail = record[_HEAD:]
        if clicks or len(purchases) > 1 or (purchases and held < 0):
            response = response_bytes(record)
            tail = _merged_tail(response, outcome, purchases, clicks, self._all_purchases)
        return _pack(key, customer, outcome, time if time > EARLIEST else EARLIEST) + tail

    def not_offered(self, choice: Choice) -> int:
        """How many of the ids in a choice were not in the offer."""
        ids = (*_lines(choice), *(choice.clicked or ()))
        return len(ids) - len(self._find(ids))

    def _find(self, ids: Sequence[str]) -> _Positions:
        """The positions of the ids that were offered, or are variants of a product that was."""
        shown = self._shown
        try:
            return tuple(map(shown.index, ids))
        except ValueError:
            if self._variants is None:
                self._variants = self._owners(shown)
            ids = [id_ if id_ in shown else self._variants.get(id_, id_) for id_ in ids]
        return tuple([shown.index(id_) for id_ in ids if id_ in shown])

    def _interpret(self, choice: Choice) -> _Meaning:
        lines, clicked = _lines(choice), choice.clicked or ()
        purchases, clicks = self._find(lines), self._find(clicked)
        if lines and not purchases:
            raise _none_offered("product_ids" if choice.product_ids else "product_id", lines)
        if clicked and not (clicks or lines or _reports_a_refusal(choice)):
            raise _none_offered("clicked", clicked)
        return bought(purchases[0]) if purchases else _without_purchase(choice), purchases, clicks


@lru_cache(4096)
def _merged_tail(
    response: bytes, outcome: int, purchases: _Positions, clicks: _Positions, all_purchases: bool
) -> bytes:
    """The tail of a record that held `response`, and whose main outcome becomes `outcome`."""
    before = decode_response(response)
    also_bought = {*before.purchases, *purchases} if all_purchases else set()
    also_bought.discard(-1 - outcome)
    return encode_tail(also_bought, {*before.clicked, *clicks})


def _lines(choice: Choice) -> tuple[str, ...]:
    lines = choice.product_ids or ()
    return (choice.product_id, *lines) if choice.product_id else lines


def _reports_a_refusal(choice: Choice) -> bool:
    return choice.product_id is not UNSET or choice.product_ids is not None


def _without_purchase(choice: Choice) -> int:
    if (seen := choice.tiers_seen) is not None:
        return _SAW_ALL if seen > limits.TIERS else declined(seen)
    return _SAW_ALL if _reports_a_refusal(choice) else SILENT


def _none_offered(field: str, ids: Sequence[str]) -> Refusal:
    rest = f", nor were the other {len(ids) - 1}" if len(ids) > 1 else ""
    return Refusal(Reason.NOT_OFFERED, f"{field}: {ids[0]!r} was not in the offer{rest}")
