"""A `[[sources]]` table: where one kind of event is in a shop's own records."""

from collections.abc import Iterator
from typing import Any, Literal

from msgspec import Struct

from schemas.codec import build
from schemas.events import Arrival, Choice, Product
from schemas.paths import ABSENT, ROOTS, Gathered, RecordParts, is_found
from schemas.refusal import Refusal
from schemas.spellings import FEATURE_FIELDS, ID_LIST_FIELDS, LINE_FIELDS

Kind = Literal["product", "arrival", "choice", "no-purchase"]
Event = Product | Arrival | Choice

EVENT_TYPES: dict[Kind, type[Event]] = {
    "product": Product,
    "arrival": Arrival,
    "choice": Choice,
    "no-purchase": Choice,
}
LIST_FIELDS = ID_LIST_FIELDS | {"tiers", "baseline"}

_PURCHASE_FIELDS = ("product_id", "product_ids")
# A shop's record may use one of these names for something else, as Segment does `context`.
_COMMON_NAMES = FEATURE_FIELDS | LINE_FIELDS | {"name", "variants", "candidates", "baseline"}
_Paths = set[str]
_Scalar = str | int | float | bool


class Source(Struct, frozen=True, forbid_unknown_fields=True):
    """One kind of event on one topic.

    when    picks the records, by the value (or one of the values) at each path
    fields  the path of each event field; one that is left out is read under its own name. For
            `features`, `context` and `where`, it may instead give a path for each entry.
    set     gives fields a fixed value
    each    the path of a list whose every element is read as a record of its own
    format  "debezium" reads the row inside a change event
    """

    kind: Kind
    topic: str = ""
    when: dict[str, _Scalar | list[_Scalar]] = {}
    fields: dict[str, str | dict[str, str]] = {}
    set: dict[str, Any] = {}
    each: str = ""
    format: Literal["", "debezium"] = ""

    @property
    def is_native(self) -> bool:
        """Whether this takes every record, in Tierflow's own form."""
        return self.kind != "no-purchase" and self == Source(self.kind, self.topic)

    @property
    def paths(self) -> Iterator[str]:
        """Every path in `fields`."""
        for mapped in self.fields.values():
            yield from [mapped] if isinstance(mapped, str) else mapped.values()

    @property
    def id_path(self) -> str:
        return str(self.fields.get("product_id", "product_id"))

    def matches(self, record: RecordParts, node: Any, *, outside_only: bool = False) -> bool:
        """`outside_only` passes over the conditions on `node` itself."""
        return all(
            _is_wanted(record.find(node, path), wanted)
            for path, wanted in self.when.items()
            if not outside_only or path.startswith(ROOTS)
        )

    def extract(self, record: RecordParts, node: Any, found: _Paths) -> Event:
        """The event in `node`. The paths that led anywhere are added to `found`. Raises Refusal."""
        kind = EVENT_TYPES[self.kind]
        fields = {
            name: value
            for name in kind.__struct_fields__
            if (value := self._read(record, node, name, found)) is not ABSENT
        }
        # With `clicked = "product_id"`, that id must not also be read as a purchase.
        for name in LINE_FIELDS:
            if (path := self.fields.get(name)) in _PURCHASE_FIELDS and path not in self.fields:
                fields.pop(str(path), None)
        fields |= self.set
        if self.kind == "no-purchase":
            fields |= {"product_id": None, "product_ids": None}
        labels = {name: path for name, path in self.fields.items() if isinstance(path, str)}
        if "product_id" not in fields and (mapped := sorted(LINE_FIELDS & labels.keys())):
            labels.setdefault("product_id", labels[mapped[-1]])
        try:
            return build(kind, fields, labels)
        except Refusal:
            unmapped = _COMMON_NAMES & fields.keys() - self.fields.keys() - self.set.keys()
            foreign = {name for name in unmapped if not _fits(kind, name, fields[name])}
            if self.is_native or not foreign:
                raise
            return build(kind, {name: fields[name] for name in fields.keys() - foreign}, labels)

    def _read(self, record: RecordParts, node: Any, name: str, found: _Paths) -> Any:
        def at(path: str, keep_nulls: bool = False) -> Any:
            if is_found(value := record.find(node, path)):
                found.add(path)
            if isinstance(value, Gathered):
                return [item for item in value if keep_nulls or item is not None]
            return value

        if isinstance(mapped := self.fields.get(name, name), dict):
            entries = {entry: at(path) for entry, path in mapped.items()}
            return {entry: value for entry, value in entries.items() if value is not ABSENT}
        value = at(mapped, keep_nulls=name in LINE_FIELDS)
        # A database column or a header holds a list or an object as text.
        holds_json = name in self.fields and (name in LIST_FIELDS or name in FEATURE_FIELDS)
        return record.open(value) if holds_json else value


def _is_wanted(found: Any, wanted: _Scalar | list[_Scalar]) -> bool:
    """Headers are always text, so a text also matches the number or truth value that it spells."""
    options = wanted if isinstance(wanted, list) else [wanted]
    return any(
        value == option or (not isinstance(option, str) and value == str(option).lower())
        for value in (found if isinstance(found, Gathered) else [found])
        for option in options
    )


def _fits(kind: type[Event], name: str, value: Any) -> bool:
    try:
        build(kind, {"arrival_id": "a", "product_id": "p", "profit": 0, name: value})
    except Refusal:
        return False
    return True
