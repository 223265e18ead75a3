"""How an open offer is stored: a 16-byte digest of its arrival id, and a record.

A record starts with a head of 28 bytes:

    plan key    16 bytes    the cohort (when it expires, in Unix ms) and the hash of its plan
    customer     4 bytes    a hash of the customer id
    outcome      4 bytes    as in `consumer.model.outcomes`
    time         4 bytes    when the outcome was written, in ms relative to the cohort

Most records end there. A tail has 4 bytes for each further purchase and each click: -1 - position
for a purchase, and the position for a click. The Lua scripts depend on the first two sizes.
"""

import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np
from xxhash import xxh3_64_digest, xxh3_128_digest, xxh32_intdigest

from consumer.model.context import Context
from consumer.model.outcomes import Purchases, Response, Silence
from schemas.codec import offer_template
from schemas.events import Arm, Arrival

RECORD = struct.Struct(">16sIii")
RECORD_ARRAY = np.dtype(
    [("cohort", ">u8"), ("plan", ">u8"), ("customer", ">u4"), ("outcome", ">i4"), ("time", ">i4")]
)
_NEW_ROW = struct.Struct(">16s16sI8x")
DIGEST_SIZE = 16
PLAN_KEY_SIZE = 16
BATCH_ID_SIZE = 8
EARLIEST = -(2**31)

PlanKey = Annotated[bytes, "a cohort and a plan"]


class Plan(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """What many offers share, with all that is needed to learn from them later.

    `profits` follows the products through the tiers. `trial` says that a holdout was running, and
    `clicks_reported` that the shop was sending clicks. `label` is the customer's own segment, if
    she is counted under another. `learning_cost` is the expected profit that was given up to add
    the products in `learning`. Fields with a default came with format 2.
    """

    placement: str
    segment: str
    tiers: tuple[tuple[str, ...], ...]
    learning: tuple[str, ...]
    arm: Arm
    profits: tuple[float, ...]
    expected_profit: float
    silence: Silence
    trial: bool
    purchases: Purchases = "all"
    clicks_reported: bool = False
    context: Context = ()
    label: str | None = None
    learning_cost: float = 0.0

    def template(self, cohort: int) -> bytes:
        segment = self.label or self.segment
        return offer_template(self.placement, segment, self.tiers, self.learning, self.arm, cohort)


encode_plan = msgspec.msgpack.Encoder().encode
decode_plan = msgspec.msgpack.Decoder(Plan).decode


def plan_key(cohort: int, encoded_plan: bytes) -> PlanKey:
    return cohort.to_bytes(8) + xxh3_64_digest(encoded_plan)


def cohort_of(key_or_record: bytes) -> int:
    return int.from_bytes(key_or_record[:8])


def encode_tail(also_bought: Iterable[int], clicked: Iterable[int]) -> bytes:
    """The tail of a record. Equal sets of positions give equal bytes."""
    entries = [*sorted([-1 - position for position in also_bought], reverse=True), *sorted(clicked)]
    return struct.pack(f">{len(entries)}i", *entries)


def response_bytes(record: bytes) -> bytes:
    """A record's outcome and tail, which many offers have in common."""
    return record[20:24] + record[28:]


@lru_cache(4096)
def decode_response(encoded: bytes) -> Response:
    """The meaning of `response_bytes`."""
    outcome, *tail = struct.unpack(f">{len(encoded) // 4}i", encoded)
    also_bought = tuple([-1 - entry for entry in tail if entry < 0])
    return Response(outcome, also_bought, tuple(tail[len(also_bought) :]))


def digest_of(arrival_id: str) -> bytes:
    return xxh3_128_digest(arrival_id.encode())


def digests_of(arrival_ids: Iterable[str]) -> list[bytes]:
    return list(map(xxh3_128_digest, map(str.encode, arrival_ids)))


def customer_of(arrival: Arrival) -> int:
    """A 32-bit hash that is stable per customer. An anonymous arrival is its own customer."""
    if arrival.customer_id is None:
        return xxh32_intdigest(arrival.arrival_id.encode(), 1)
    return xxh32_intdigest(arrival.customer_id.encode())


def new_rows(key: PlanKey, arrivals: Iterable[Arrival]) -> list[bytes]:
    """Each arrival's digest, followed by the record of an offer with no outcome yet."""
    pack = _NEW_ROW.pack
    return [pack(xxh3_128_digest(a.arrival_id.encode()), key, customer_of(a)) for a in arrivals]
