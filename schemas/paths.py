"""Following the paths of a `[[sources]]` table through a record."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from schemas import limits
from schemas.framing import opened, parse, without_connect_wrapper
from schemas.refusal import Reason, Refusal

ABSENT: Any = object()
ROOTS = ("$key", "$headers", "$root")

Headers = Sequence[tuple[str, bytes | None]]


class Gathered(list[Any]):
    """What a path with `*` found. An element that lacks the rest of the path gives None."""


class RecordParts:
    """A record's key and headers, decoded when they are first needed, and its value's current part.

    `key` is a function, because decoding a key may have to ask a schema registry.
    """

    def __init__(self, key: Callable[[], bytes | None], headers: Headers) -> None:
        self._key, self._headers = key, headers
        self._root: Any = None
        self._found: dict[str, Any] = {}
        self._opened: dict[str, Any] = {}

    @cached_property
    def key(self) -> Any:
        """The key's JSON without any Connect wrapper; or its text; or None if it is neither."""
        raw = self._key()
        try:
            document = without_connect_wrapper(parse(raw))[0]
            # A key such as 1e5 or true is an id as it is written.
            if isinstance(document, dict | list | str) or type(document) is int:
                return document
        except Refusal:
            pass
        return _text(raw)

    @cached_property
    def headers(self) -> dict[str, str | None]:
        return {name: _text(value) for name, value in self._headers}

    def enter(self, root: Any) -> None:
        """Make `$root` stand for this part of the value."""
        self._root, self._found = root, {}

    def find(self, node: Any, path: str) -> Any:
        """The value at a path from `node`, or ABSENT. Raises Refusal past a limit."""
        start, dot, rest = path.partition(".")
        if start not in ROOTS or (isinstance(node, dict) and start in node):
            return self._follow(node, path)
        # These are the same for every element of a batch.
        if path not in self._found:
            base = self._root if start == "$root" else getattr(self, start[1:])
            self._found[path] = self._follow(base, rest) if dot else base
        return self._found[path]

    def open(self, node: Any) -> Any:
        """A text that holds JSON as that JSON. Each is parsed once."""
        if not isinstance(node, str):
            return node
        if node not in self._opened:
            self._opened[node] = opened(node)
        return self._opened[node]

    def _follow(self, node: Any, path: str) -> Any:
        """Numbers index lists, `*` takes every element, and a last key may itself hold dots."""
        while True:
            node = self.open(node)
            if isinstance(node, dict) and path in node:
                return node[path]
            step, dot, path = path.partition(".")
            if isinstance(node, dict) and step in node:
                node = node[step]
            elif isinstance(node, list) and step == "*":
                return self._gather(node, path if dot else None)
            elif isinstance(node, list) and _is_index(step, node):
                node = node[int(step)]
            else:
                return ABSENT
            if not dot:
                return node

    def _gather(self, items: list[Any], path: str | None) -> Gathered:
        gathered = Gathered()
        for item in items:
            found = item if path is None else self._follow(item, path)
            gathered += (
                found if isinstance(found, Gathered) else [None if found is ABSENT else found]
            )
            if len(gathered) > limits.CANDIDATES:
                raise Refusal(
                    Reason.LIMIT, f"a path with * finds over {limits.CANDIDATES:,} values"
                )
        return gathered


def is_found(value: Any) -> bool:
    """Whether a path led anywhere. A list of which no element has the rest of it did not."""
    if isinstance(value, Gathered) and value:
        return any(item is not None for item in value)
    return value is not ABSENT


def _is_index(step: str, items: list[Any]) -> bool:
    return step.isascii() and step.isdecimal() and len(step) < 10 and int(step) < len(items)


def _text(raw: bytes | None) -> str | None:
    try:
        return None if raw is None else raw.decode()
    except UnicodeError:
        return None
