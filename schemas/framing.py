"""From a record's bytes to the JSON inside them."""

import codecs
import re
from typing import Any

import msgspec

from schemas import limits
from schemas.refusal import Reason, Refusal

# No JSON text this short can break a limit.
ALWAYS_WITHIN_LIMITS = 2 * limits.NESTING

NOT_AN_OBJECT = "the record must be a JSON object"

_REGISTRY_PREFIX = 5
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(rb"[][{}]")
_NOT_FINITE = re.compile(rb'"([^"]{1,64})"\s*:\s*(-?(?:NaN|Infinity))')
# With the hook 1e999 reads as infinity, and is refused later under its field's name.
_decode = msgspec.json.Decoder(float_hook=float).decode


def check_size(value: bytes) -> None:
    if len(value) > limits.RECORD_BYTES:
        raise Refusal(
            Reason.LIMIT, f"the record has {len(value)} bytes; the limit is {limits.RECORD_BYTES}"
        )


def check_limits(value: bytes) -> None:
    """Raise a Refusal for a record that is too large or too deeply nested."""
    check_size(value)
    if value.count(b"{") + value.count(b"[") <= limits.NESTING:
        return
    depth = 0
    for bracket in _BRACKET.findall(_STRING.sub(b"", value)):
        depth += 1 if bracket in b"[{" else -1
        if depth > limits.NESTING:
            raise Refusal(Reason.LIMIT, f"the record nests deeper than {limits.NESTING} levels")


def unwrap(value: bytes | None) -> dict[str, Any]:
    """The JSON object in a record."""
    if not isinstance(document := opened(parse(value)), dict):
        raise Refusal(Reason.INVALID, NOT_AN_OBJECT)
    return document


def opened(node: Any) -> Any:
    """The object or list that a text holds as JSON. Anything else is returned as it is."""
    if not (isinstance(node, str) and node.lstrip().startswith(("{", "["))):
        return node
    try:
        return parse(node.encode())
    except Refusal as refusal:
        if refusal.reason == Reason.LIMIT:
            raise
        return node


def without_connect_wrapper(document: Any) -> tuple[Any, Any]:
    """The payload and the schema that Kafka Connect's JSON converter writes, or else no schema."""
    if isinstance(document, dict) and document.keys() == {"schema", "payload"}:
        return document["payload"], document["schema"]
    return document, None


def parse(value: bytes | None) -> Any:
    """The JSON in a record, past any Schema Registry prefix or byte-order mark."""
    if not value or value.isspace():
        raise Refusal(Reason.EMPTY, "the record has no value")
    framed = value[0] == 0 and len(value) > _REGISTRY_PREFIX
    text = (value[_REGISTRY_PREFIX:] if framed else value).removeprefix(codecs.BOM_UTF8)
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            text = text.decode("utf-16").encode()
        except UnicodeError:
            raise Refusal(Reason.NOT_JSON, "the record is broken UTF-16") from None
    check_limits(text)
    try:
        return _decode(text)
    except msgspec.ValidationError as error:
        raise Refusal(Reason.INVALID, str(error)) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise _explain(text, framed, error) from None


def _explain(text: bytes, framed: bool, error: Exception) -> Refusal:
    if match := _NOT_FINITE.search(text):
        name, number = (part.decode(errors="replace") for part in match.groups())
        return Refusal(Reason.INVALID, f"{name}: {number} is not a JSON number")
    if not text.lstrip().startswith(b"{") and (framed or not _is_text(text)):
        return Refusal(
            Reason.NOT_JSON,
            "the record is binary (Avro or Protobuf?); send JSON, or set schema_registry",
        )
    if isinstance(error, UnicodeError):
        return Refusal(Reason.NOT_JSON, "the record is not valid UTF-8")
    return Refusal(Reason.NOT_JSON, str(error))


def _is_text(data: bytes) -> bool:
    try:
        return "".join(data.decode().split()).isprintable()
    except UnicodeError:
        return False
