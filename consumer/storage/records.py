"""How an open offer is stored: a 16-byte digest of its arrival id, and a 28-byte record.

    plan key    16 bytes    the cohort (when it expires, in Unix ms) and the hash of its plan
    customer     4 bytes    a hash of the customer id
    outcome      4 bytes    as in `consumer.model.outcomes`
    time         4 bytes    when the outcome was written, in ms relative to the cohort

The Lua scripts depend on these sizes.
"""

import struct
from collections.abc import Iterable
from typing import Annotated

import msgspec
import numpy as np
from xxhash import xxh3_64_digest, xxh3_128_digest, xxh32_intdigest

from consumer.model.outcomes import Silence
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

    `profits` follows the products through the tiers. `trial` says that a holdout was running.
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

    def template(self, cohort: int) -> bytes:
        return offer_template(
            self.placement, self.segment, self.tiers, self.learning, self.arm, cohort
        )


encode_plan = msgspec.msgpack.Encoder().encode
decode_plan = msgspec.msgpack.Decoder(Plan).decode


def plan_key(cohort: int, encoded_plan: bytes) -> PlanKey:
    return cohort.to_bytes(8) + xxh3_64_digest(encoded_plan)


def cohort_of(ticket_or_record: bytes) -> int:
    return int.from_bytes(ticket_or_record[:8])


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
