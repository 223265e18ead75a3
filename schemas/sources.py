"""Finding Tierflow's events inside a shop's own records."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from msgspec import Struct

from schemas.codec import ONE_OR_MORE_FIELDS, build, decoder
from schemas.events import Arrival, Choice, Product
from schemas.framing import unwrap
from schemas.refusal import Refusal

Kind = Literal["product", "arrival", "choice", "no-purchase"]
Event = Product | Arrival | Choice
Reader = Callable[[bytes | None], Event | None]

EVENT_TYPES: dict[Kind, type[Event]] = {
    "product": Product,
    "arrival": Arrival,
    "choice": Choice,
    "no-purchase": Choice,
}

_ABSENT = object()
_PURCHASE_FIELDS = ("product_id", "product_ids")
_COMMON_NAMES = frozenset(
    {"name", "features", "context", "candidates", "where", "baseline", "clicked", "product_ids"}
)
_Scalar = str | int | float | bool


class Source(Struct, frozen=True, forbid_unknown_fields=True):
    """One kind of event on one topic.

    `when` picks the records, by the value (or one of the values) at a path. `fields` gives the
    path of each event field; a field left out is read under its own name. `set` gives fields a
    fixed value.
    """

    kind: Kind
    topic: str = ""
    when: dict[str, _Scalar | list[_Scalar]] = {}
    fields: dict[str, str] = {}
    set: dict[str, Any] = {}


def reader(sources: Sequence[Source]) -> Reader:
    """A function from a value on the sources' topic to its event.

    The first source that matches takes the record; None means that none did. Raises only Refusal.
    """
    first = sources[0]
    if not (first.when or first.fields or first.set or first.kind == "no-purchase"):
        return decoder(EVENT_TYPES[first.kind])

    def read(value: bytes | None) -> Event | None:
        document = unwrap(value)
        for source in sources:
            if all(_matches(document, path, wanted) for path, wanted in source.when.items()):
                return _extract(source, document)
        return None

    return read


def _matches(document: dict[str, Any], path: str, wanted: object) -> bool:
    found = _follow(document, path)
    return found in wanted if isinstance(wanted, list) else bool(found == wanted)


def _extract(source: Source, document: dict[str, Any]) -> Event:
    kind = EVENT_TYPES[source.kind]
    fields = {
        name: value
        for name in kind.__struct_fields__
        if (value := _follow(document, source.fields.get(name, name))) is not _ABSENT
    }
    # With `clicked = "product_id"`, that id must not also be read as a purchase.
    for name in ONE_OR_MORE_FIELDS:
        if (path := source.fields.get(name)) in _PURCHASE_FIELDS and path not in source.fields:
            fields.pop(path, None)
    fields |= source.set
    if source.kind == "no-purchase":
        fields |= {"product_id": None, "product_ids": None}
    try:
        return build(kind, fields, source.fields)
    except Refusal:
        # A shop's record may use one of these names for something else, as Segment's `context`.
        unmapped = _COMMON_NAMES - source.fields.keys() - source.set.keys()
        foreign = {name for name in unmapped & fields.keys() if not _fits(kind, name, fields[name])}
        if not foreign:
            raise
        return build(kind, {name: fields[name] for name in fields.keys() - foreign}, source.fields)


def _fits(kind: type[Event], name: str, value: Any) -> bool:
    try:
        build(kind, {"arrival_id": "a", "product_id": "p", "profit": 0, name: value})
    except Refusal:
        return False
    return True


def _follow(node: Any, path: str) -> Any:
    """The value at a dotted path. Numbers index lists, and a key may itself hold dots."""
    while True:
        if isinstance(node, dict) and path in node:
            return node[path]
        step, dot, path = path.partition(".")
        if isinstance(node, dict) and step in node:
            node = node[step]
        elif isinstance(node, list) and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        else:
            return _ABSENT
        if not dot:
            return node
