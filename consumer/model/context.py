"""What is known of a customer, as values of attributes. Her segment is one such attribute."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

AttributeValue = tuple[str, str]
"""The name of an attribute, and one of its values."""
Context = tuple[AttributeValue, ...]
RawValue = str | float | bool | tuple[str, ...]

SEGMENT = ""
"""The attribute whose values are the segments."""
OTHER = ""
"""The value of a customer who lacks an attribute, or whose value is not counted."""

SIGHTINGS = 10
"""A value is counted once this many customers have had it. So an id is never counted."""
_ATTRIBUTE_SHARE = 0.25
_MOST_LIST_ITEMS = 8
_LONGEST_TEXT = 200
_BAND_SUFFIX = " (band)"
_MOST_PENDING_VALUES, _MOST_PENDING_ATTRIBUTES = 10_000, 64


def values_of(name: str, value: RawValue) -> Context:
    """One entry of a context as attribute values.

    A list gives one for each of its first items. A number gives its band, where each band is 1.41
    times as high as the last. A whole number also gives itself, in case it is a code.
    """
    if not (name := name[:_LONGEST_TEXT]):
        return ()
    if isinstance(value, bool):
        return ((name, "true" if value else "false"),)
    if isinstance(value, int | float):
        low = 2 ** (math.floor(2 * math.log2(abs(value))) / 2) if value else 0
        band = name + _BAND_SUFFIX, f"{math.copysign(low, value):.3g}"
        return ((name, f"{value:.0f}"), band) if value == round(value) else (band,)
    texts = [value] if isinstance(value, str) else value[:_MOST_LIST_ITEMS]
    return tuple(dict.fromkeys((name, text[:_LONGEST_TEXT]) for text in texts if text))


class ContextVocabulary:
    """The attribute values that a placement counts. It holds at most `limit` of them.

    One attribute may take a quarter of that. `full` has the attributes that were refused a value.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._known: set[AttributeValue] = set()
        self._sizes: Counter[str] = Counter()
        self._pending: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.full: set[str] = set()

    def __contains__(self, value: object) -> bool:
        return value in self._known

    def add(self, value: AttributeValue) -> None:
        """Count a value from now on, as when it has counts already."""
        if value not in self._known:
            self._known.add(value)
            self._sizes[value[0]] += 1

    def admit(self, value: AttributeValue, sightings: int = 1) -> bool:
        """Note that customers had a value. Returns whether it is counted."""
        if value in self._known:
            return True
        name, text = value
        if name not in self._pending and len(self._pending) >= _MOST_PENDING_ATTRIBUTES:
            self._pending.popitem()
        if len(pending := self._pending[name]) >= _MOST_PENDING_VALUES:
            pending.clear()
        pending[text] += sightings
        if pending[text] < SIGHTINGS:
            return False
        del pending[text]
        if len(self._known) >= self._limit or self._sizes[name] >= self._limit * _ATTRIBUTE_SHARE:
            if len(self.full) < _MOST_PENDING_ATTRIBUTES:
                self.full.add(name)
            return False
        self.add(value)
        return True

    def read(self, context: Mapping[str, RawValue]) -> Context:
        """Note one customer's context. Returns its values that are counted."""
        counted: list[Any] = []
        for entry in context.items():
            # A text that is counted is its own attribute value. This is the usual case.
            if entry in self._known:
                counted.append(entry)
            else:
                counted += [value for value in values_of(*entry) if self.admit(value)]
        return tuple(counted)
