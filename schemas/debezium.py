"""Debezium's change events: the row in an envelope, and its encoded decimals."""

import base64
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from schemas.framing import opened
from schemas.refusal import Reason, Refusal

_DECIMAL_TYPE = "org.apache.kafka.connect.data.Decimal"
_MOST_SCALE, _LONGEST_DECIMAL = 1000, 400


class Change(NamedTuple):
    """The row after a change or, for a delete, what is known of it before."""

    kind: Literal["insert", "update", "delete"]
    row: dict[str, Any]


def read_change(envelope: dict[str, Any], schema: Any) -> Change | None:
    """None for a message that changes no row. `schema` is that of a Connect wrapper, if any."""
    if "op" not in envelope or not envelope.keys() & {"before", "after", "source"}:
        # The ExtractNewRecordState transform leaves the row alone.
        deleted = str(envelope.get("__deleted")).lower() == "true"
        return Change("delete" if deleted else "update", decode_decimals(envelope, schema))
    if (operation := envelope["op"]) == "m":
        return None
    if operation == "t":
        cause = "op: the table was truncated, which names no product; withdraw each by its id"
        raise Refusal(Reason.INVALID, cause)
    if operation not in ("c", "r", "u", "d"):
        raise Refusal(Reason.INVALID, "op: expected c, r, u or d")
    part = "before" if operation == "d" else "after"
    if not isinstance(row := opened(envelope.get(part)), dict) and operation != "d":
        raise Refusal(Reason.INVALID, "after: expected the row")
    row = decode_decimals(row, _fields(schema).get(part)) if isinstance(row, dict) else {}
    if operation == "d":
        return Change("delete", row)
    return Change("update" if operation == "u" else "insert", row)


def decode_decimals(row: dict[str, Any], schema: Any) -> dict[str, Any]:
    """The row with each decimal whose scale is known as a number.

    By default a decimal is a base64 two's-complement integer. Its scale is in the schema or, if
    the column has no fixed scale, beside it.
    """
    decoded, fields = dict(row), _fields(schema)
    for name, value in row.items():
        field = fields.get(name, {})
        if isinstance(value, dict) and value.keys() == {"scale", "value"}:
            decoded[name] = _number(value["value"], value["scale"], value)
        elif field.get("name") == _DECIMAL_TYPE and isinstance(field.get("parameters"), dict):
            decoded[name] = _number(value, field["parameters"].get("scale"), value)
    return decoded


def _fields(schema: Any) -> dict[str, dict[str, Any]]:
    fields = schema.get("fields") if isinstance(schema, dict) else None
    if not isinstance(fields, list):
        return {}
    return {str(field.get("field")): field for field in fields if isinstance(field, dict)}


def _number(encoded: Any, scale: Any, otherwise: Any) -> Any:
    try:
        if not 0 < len(encoded) < _LONGEST_DECIMAL or abs(places := int(scale)) > _MOST_SCALE:
            return otherwise
        unscaled = int.from_bytes(base64.b64decode(encoded, validate=True), signed=True)
    except (TypeError, ValueError, OverflowError):
        return otherwise
    return unscaled if places == 0 else float(Decimal(unscaled).scaleb(-places))
