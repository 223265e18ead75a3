"""The other ways in which a field may be written. `generate.py` states the same as JSON Schema."""

import re
from typing import Any

from schemas.refusal import Reason, Refusal

ID_FIELDS = frozenset({"product_id", "arrival_id", "customer_id", "placement", "segment", "name"})
LINE_FIELDS = frozenset({"product_ids", "clicked"})
ID_LIST_FIELDS = LINE_FIELDS | {"exclude", "placements", "candidates", "variants"}
FEATURE_FIELDS = frozenset({"features", "context", "where"})
TRUTH_FIELDS = frozenset({"available", "new"})

DECIMAL = r"^\s*[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\s*$"
TRUTH = r"^([01]|[Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee])$"

# From here up, a float no longer tells one whole number from the next.
_INEXACT = 2**53


def canonical(name: str, value: Any) -> Any:
    """A field's value in the form of its type. What is not understood is left for it to refuse."""
    if name in ID_FIELDS:
        return as_id(value)
    if name in FEATURE_FIELDS and isinstance(value, dict):
        return {key: _with_ids(item) for key, item in value.items() if item is not None}
    if name in LINE_FIELDS:
        return _lines(name, value)
    if name in ID_LIST_FIELDS:
        return _with_ids(value)
    if name in TRUTH_FIELDS:
        return _truth(value, counts=name == "available")
    if name == "baseline" and isinstance(value, list):
        return [_with_ids(tier) for tier in value]
    if name == "tiers" and isinstance(value, list):
        return [_whole(item) for item in value]
    if name == "tiers_seen":
        return _whole(value)
    return _number(value) if name == "profit" else value


def as_id(value: Any) -> Any:
    """A whole number as its decimal text. JavaScript and pandas write 42 as 42.0."""
    if type(value) is float and abs(value) < _INEXACT:
        value = _whole(value)
    return str(value) if type(value) is int else value


def _with_ids(value: Any) -> Any:
    return [as_id(item) for item in value] if isinstance(value, list) else value


def _lines(name: str, value: Any) -> Any:
    """One id or a list of them. A line without an id, such as a shipping fee, is passed over."""
    if not isinstance(value, list):
        return [as_id(value)] if type(value) in (str, int, float) else value
    named = [as_id(item) for item in value if item is not None and item != ""]
    if value and not named:
        raise Refusal(Reason.NOT_OFFERED, f"{name}: no line has an id")
    return named


def _whole(value: Any) -> Any:
    return int(value) if type(value) is float and value.is_integer() else value


def _number(value: Any) -> Any:
    return float(value.strip()) if isinstance(value, str) and re.match(DECIMAL, value) else value


def _truth(value: Any, counts: bool) -> Any:
    """With `counts`, any number is the units in stock."""
    if isinstance(value, str) and re.match(TRUTH, value):
        return value[0] in "1tT"
    if counts and type(number := _number(value)) in (int, float):
        return number > 0
    return bool(value) if type(value) in (int, float) and value in (0, 1) else value
