"""From one record of a topic to its events, by that topic's sources."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from schemas import limits
from schemas.codec import quick_decoder
from schemas.debezium import read_change
from schemas.framing import NOT_AN_OBJECT, opened, parse, without_connect_wrapper
from schemas.paths import ABSENT, Headers, RecordParts
from schemas.refusal import Reason, Refusal
from schemas.sources import EVENT_TYPES, Event, Source
from schemas.spellings import as_id

ToJson = Callable[[bytes, Headers, bool], bytes]
"""Turns a value, or with True a key, into JSON if a schema registry describes it."""

_DECIMAL_HINT = (
    "; a decimal's scale is not in the record, so set the connector's decimal.handling.mode to "
    "string or double, or turn schemas on"
)


class Withdrawal(NamedTuple):
    """A tombstone or a deleted row. The record's key may also show which product it is.

    ids      what the product's id may be, the most literal reading first
    certain  False if the row may never have been a product
    """

    ids: tuple[str, ...]
    certain: bool = True


Item = Event | Withdrawal | Refusal


@dataclass
class SourceUse:
    """How often a source has matched, and which of its paths have led anywhere."""

    source: Source
    matched: int = 0
    found: set[str] = field(default_factory=set)


class TopicReader:
    """Reads the records of one topic, and keeps count of what its sources find.

    quick       returns the event of a value in the canonical form, and otherwise None
    unmatched   how many records, or elements of one, no source has taken
    tombstones  whether a record without a value withdraws a product
    """

    def __init__(self, sources: Sequence[Source], to_json: ToJson | None = None) -> None:
        self.uses = [SourceUse(source) for source in sources]
        self.unmatched = 0
        self.tombstones = all(source.kind == "product" for source in sources)
        self.quick: Callable[[bytes | None], Event | None] = lambda _: None
        if sources[0].is_native:
            self.quick = quick_decoder(EVENT_TYPES[sources[0].kind])
        self._to_json = to_json
        paths = [path for one in sources for path in (*one.paths, *one.when, one.each)]
        # A mapping that names the parts of Connect's wrapper sees it. For any other it is removed.
        starts = {path.removeprefix("$root.").partition(".")[0] for path in paths}
        self._unwraps = not starts & {"payload", "schema"}

    def read(
        self, value: bytes | None, key: bytes | None = None, headers: Headers = ()
    ) -> list[Item]:
        """All that a record holds. The list is empty if no source takes any of it.

        A part that cannot be read is a Refusal, and does not harm the other parts.
        """
        record = self.record(key, headers)
        try:
            if value is None and key and self.tombstones:
                return [self._tombstone(record, key)]
            if value and self._to_json:
                value = self._to_json(value, headers, False)
            document = opened(parse(value))
            if not isinstance(document, list):
                return _at_most(self._read_document(record, document))
            _check_length(document, "the record")
            return _at_most(
                _at(f"[{index}]", item)
                for index, element in enumerate(document)
                for item in self._read_document(record, opened(element))
            )
        except Refusal as refusal:
            return [refusal]

    def record(self, key: bytes | None, headers: Headers) -> RecordParts:
        to_json = self._to_json
        return RecordParts(lambda: to_json(key, headers, True) if key and to_json else key, headers)

    def _read_document(self, record: RecordParts, whole: Any) -> Iterator[Item]:
        """The first source that matches takes a document, or an element of its `each`."""
        payload, schema = without_connect_wrapper(whole)
        document = payload if self._unwraps else whole
        if payload is None and whole is not None and self.tombstones:
            yield self._tombstone(record, None)
            return
        if not isinstance(document, dict):
            yield Refusal(Reason.INVALID, NOT_AN_OBJECT)
            return
        taken: set[tuple[str, int]] = set()
        stopped_matching: list[Item] = []
        for use in self.uses:
            source, before = use.source, len(taken)
            record.enter(document)
            if source.each:
                yield from self._read_elements(use, record, document, taken)
            elif taken:
                continue
            elif source.format == "debezium":
                item, matched = self._read_change(use, record, payload, schema)
                if matched:
                    yield from [item] if item else []
                    return
                stopped_matching += [item] if item else []
            elif source.matches(record, document):
                use.matched += 1
                yield _extract(use, record, document)
                return
            use.matched += len(taken) - before
        yield from stopped_matching[:1]
        self.unmatched += not taken

    def _read_elements(
        self, use: SourceUse, record: RecordParts, document: Any, taken: set[tuple[str, int]]
    ) -> Iterator[Item]:
        each = use.source.each
        if (elements := record.open(record.find(document, each))) is ABSENT or elements is None:
            return
        elements = elements if isinstance(elements, list) else [elements]
        _check_length(elements, each)
        for index, element in enumerate(elements):
            if (each, index) not in taken and use.source.matches(record, element):
                taken.add((each, index))
                yield _at(f"{each}[{index}]", _extract(use, record, element))

    def _read_change(
        self, use: SourceUse, record: RecordParts, envelope: Any, schema: Any
    ) -> tuple[Item | None, bool]:
        """What a change event means to a source, and whether the source takes it."""
        source = use.source
        record.enter(envelope)
        if not isinstance(envelope, dict) or not source.matches(record, {}, outside_only=True):
            return None, False
        if (change := read_change(envelope, schema)) is None:
            return None, True
        ids = _ids(record.find(change.row, source.id_path), record.find(record.key, source.id_path))
        if change.kind == "delete":
            return Withdrawal(ids, certain=not source.when), True
        if not source.matches(record, change.row):
            # A row that no longer meets the conditions is no longer a product.
            return Withdrawal(ids, certain=False) if change.kind == "update" else None, False
        use.matched += 1
        item, profit = _extract(use, record, change.row), str(source.fields.get("profit", "profit"))
        if isinstance(item, Refusal) and item.detail.startswith(
            f"{profit}: expected float, got str"
        ):
            item = Refusal(item.reason, item.detail + _DECIMAL_HINT)
        return item, True

    def _tombstone(self, record: RecordParts, raw_key: bytes | None) -> Withdrawal:
        """A key is the id itself, as text or as JSON, or else a struct that holds it."""
        key, sources = record.key, [use.source for use in self.uses]
        if not isinstance(key, dict):
            as_written = (raw_key or b"").decode(errors="replace")
            return Withdrawal(() if key is None else _ids(as_written, key))
        named = [record.find(key, source.id_path) for source in sources]
        if len(key) == 1 and not any("product_id" in source.fields for source in sources):
            named += key.values()
        return Withdrawal(_ids(*named))


def _extract(use: SourceUse, record: RecordParts, node: Any) -> Item:
    try:
        return use.source.extract(record, node, use.found)
    except Refusal as refusal:
        return refusal


def _ids(*values: Any) -> tuple[str, ...]:
    texts = (text for text in map(as_id, values) if isinstance(text, str))
    return tuple(dict.fromkeys(text for text in texts if 0 < len(text) <= limits.ID_LENGTH))


def _at(place: str, item: Item) -> Item:
    return Refusal(item.reason, f"{place}: {item.detail}") if isinstance(item, Refusal) else item


def _check_length(elements: list[Any], what: str) -> None:
    if len(elements) > limits.EVENTS_PER_RECORD:
        most = f"{limits.EVENTS_PER_RECORD:,}"
        raise Refusal(Reason.LIMIT, f"{what} has {len(elements):,} elements; the limit is {most}")


def _at_most(items: Iterator[Item]) -> list[Item]:
    found = []
    for item in items:
        found.append(item)
        if len(found) > limits.EVENTS_PER_RECORD:
            raise Refusal(Reason.LIMIT, f"the record has over {limits.EVENTS_PER_RECORD:,} events")
    return found
