"""Decoding events as people really send them, and encoding offers."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, TypeVar

import msgspec

from schemas.events import Arm, Arrival, Choice, FeatureValue, Product
from schemas.framing import ALWAYS_WITHIN_LIMITS, check_limits, unwrap
from schemas.refusal import Reason, Refusal
from schemas.spellings import canonical

E = TypeVar("E", bound=Product | Arrival | Choice)

_AT_FIELD = re.compile(r"(.*) - at `\$\.(\w+)(.*)`", re.DOTALL)
_MISSING = re.compile(r"Object missing required field `(\w+)`")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIELDS: dict[type, tuple[msgspec.structs.FieldInfo, ...]] = {
    kind: msgspec.structs.fields(kind) for kind in (Product, Arrival, Choice)
}

encode = msgspec.json.Encoder().encode


def decoder(kind: type[E]) -> Callable[[bytes | None], E]:
    """A function from a record's value to an event of `kind`. It raises only Refusal."""
    quick = quick_decoder(kind)
    return lambda value: quick(value) or build(kind, unwrap(value))


def quick_decoder(kind: type[E]) -> Callable[[bytes | None], E | None]:
    """The same for a value in the canonical form. It returns None for any other."""
    strict = msgspec.json.Decoder(kind).decode

    def decode(value: bytes | None) -> E | None:
        if value:
            try:
                if len(value) > ALWAYS_WITHIN_LIMITS:
                    check_limits(value)
                return strict(value)
            except (msgspec.DecodeError, UnicodeError, Refusal):
                pass
        return None

    return decode


def build(kind: type[E], fields: Mapping[str, Any], labels: Mapping[str, str] | None = None) -> E:
    """An event from loosely spelled fields. `labels` renames fields in a refusal's detail."""
    try:
        tidy = {
            field.name: canonical(field.name, fields[field.name])
            for field in _FIELDS[kind]
            if field.name in fields and (fields[field.name] not in (None, "") or keeps_null(field))
        }
        return msgspec.convert(tidy, kind)
    except Refusal as refusal:
        name, _, problem = refusal.detail.partition(":")
        raise Refusal(refusal.reason, f"{(labels or {}).get(name, name)}:{problem}") from None
    except msgspec.ValidationError as error:
        raise _name_the_field(_with_feature_name(str(error), tidy), labels or {}) from None


def keeps_null(field: msgspec.structs.FieldInfo) -> bool:
    """Whether null and "" are values of this field. For any other they mean its default."""
    return field.required or field.name == "product_id"


def _with_feature_name(message: str, fields: Mapping[str, Any]) -> str:
    """msgspec does not say which entry of a mapping is wrong, so this looks for it."""
    if (match := _AT_FIELD.match(message)) and match[3].startswith("[...]"):
        for name, value in fields[match[2]].items():
            try:
                msgspec.convert(value, FeatureValue)
            except msgspec.ValidationError:
                return message.replace("[...]", f".{name[:64]}")
    return message


def _name_the_field(message: str, labels: Mapping[str, str]) -> Refusal:
    if match := _MISSING.match(message):
        return Refusal(Reason.INVALID, f"{labels.get(match[1], match[1])}: is required")
    if match := _AT_FIELD.match(message):
        problem, name, index = match.groups()
        reason = Reason.LIMIT if "length <=" in problem else Reason.INVALID
        problem = problem[0].lower() + problem[1:].replace("`", "")
        return Refusal(reason, f"{labels.get(name, name)}{index}: {problem}")
    return Refusal(Reason.INVALID, message)


def offer_template(
    placement: str,
    segment: str,
    tiers: tuple[tuple[str, ...], ...],
    learning: tuple[str, ...],
    arm: Arm,
    expires_ms: int,
) -> bytes:
    """The part of an offer that many arrivals share, encoded once, for `encode_offer`.

    An offer that is published again must repeat its bytes, so this encoding may never change.
    """
    shared = {
        "placement": placement,
        "segment": segment,
        "tiers": tiers,
        "learning": learning,
        "arm": arm,
        "expires_at": _timestamp(expires_ms),
    }
    return encode(shared)[1:]


@lru_cache(64)
def _timestamp(unix_ms: int) -> str:
    moment = _EPOCH + timedelta(milliseconds=unix_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def encode_offer(arrival: Arrival, template: bytes) -> bytes:
    return b'{"arrival_id":%b,"customer_id":%b,%b' % (
        encode(arrival.arrival_id),
        encode(arrival.customer_id),
        template,
    )
