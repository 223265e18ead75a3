"""Reading the bodies of API requests, with the decoders that read Kafka's records."""

import re
from collections.abc import Callable
from typing import Self

import msgspec
from starlette.responses import Response

from schemas import limits
from schemas.codec import build, decoder, encode
from schemas.events import Arrival, Choice, Product
from schemas.framing import unwrap
from schemas.refusal import Reason, Refusal

PRODUCTS_BYTES = 8 * 2**20
MOST_PRODUCTS = 10_000

_STATUS = {Reason.EMPTY: 400, Reason.NOT_JSON: 400, Reason.CONFLICT: 409}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_FIELD = re.compile(r"((?:\[\d+\]\.)?\w+(?:[.\[].*?)?): ")
_LIST = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?=\[)")

_arrival, _choice, _product = decoder(Arrival), decoder(Choice), decoder(Product)
_items = msgspec.json.Decoder(list[msgspec.Raw]).decode


class Rejected(Exception):
    """A request that is not carried out. `field` is the one at fault, if there is one."""

    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status, self.field = status, field

    @classmethod
    def of(cls, refusal: Refusal) -> Self:
        named = _FIELD.match(refusal.detail) if refusal.reason != Reason.NOT_JSON else None
        return cls(_STATUS.get(refusal.reason, 422), refusal.detail, named[1] if named else None)

    def response(self) -> Response:
        body = encode({"error": str(self), "field": self.field})
        return Response(body, self.status, _HEADERS.get(self.status), "application/json")


def read_arrival(body: bytes, new_id: Callable[[], str]) -> Arrival:
    """An arrival, which gets a new id if it has none. Raises Refusal."""
    try:
        return _arrival(body)
    except Refusal:
        fields = unwrap(body)
        if fields.get("arrival_id") not in (None, ""):
            raise
        return build(Arrival, fields | {"arrival_id": new_id()})


def read_choice(body: bytes) -> tuple[str, bytes]:
    """The key and the value of a choice's record. Raises Refusal."""
    choice = _choice(body)
    return choice.arrival_id, _record(choice)


def read_products(body: bytes) -> list[tuple[str, bytes]]:
    """The same for one product, or for each of a list. Raises Refusal if any is wrong."""
    if not (start := _LIST.match(body)):
        product = _product(body)
        return [(product.product_id, _record(product))]
    try:
        items = _items(body[start.end() :])
    except (msgspec.DecodeError, RecursionError) as error:
        raise Refusal(Reason.NOT_JSON, str(error)) from None
    if len(items) > MOST_PRODUCTS:
        raise Refusal(Reason.LIMIT, f"a request may hold at most {MOST_PRODUCTS:,} products")
    records = []
    for index, item in enumerate(items):
        try:
            product = _product(bytes(item))
            records.append((product.product_id, _record(product)))
        except Refusal as refusal:
            joint = "." if _FIELD.match(refusal.detail) else ": "
            raise Refusal(refusal.reason, f"[{index}]{joint}{refusal.detail}") from None
    return records


def _record(event: Choice | Product) -> bytes:
    """An event in its canonical form, which can be longer than the form that it came in."""
    if len(value := encode(event)) > limits.RECORD_BYTES:
        raise Refusal(Reason.LIMIT, f"the record would be over {limits.RECORD_BYTES:,} bytes")
    return value
