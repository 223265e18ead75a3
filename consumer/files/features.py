"""Reading a column of product features, whose type the file does not state."""

from collections.abc import Collection

import msgspec

from consumer.files import cells
from consumer.files.numbers import Numbers, looks_like_number

Value = str | float | bool | tuple[str, ...]

_NO_NUMBER = frozenset({"-", "n/a", "#n/a", "na", "nan", "none", "null", "unknown"})
_TRUTHS = frozenset({"true", "false"})
_decode_list = msgspec.json.Decoder(list[str | int]).decode


class FeatureColumn:
    """Reads the cells of one column, given all its distinct cells.

    The column is numeric if most of them are numbers, and holds truth values if all are true or
    false. In any column, `a|b` and `["a", "b"]` are lists.
    """

    def __init__(self, distinct: Collection[str], delimiter: str) -> None:
        texts = {cell.strip().lower() for cell in distinct} - {""}
        self._truths = texts <= _TRUTHS
        texts -= _NO_NUMBER
        numeric = 2 * sum(map(looks_like_number, texts)) > len(texts)
        self._number = Numbers(distinct, delimiter) if numeric else None

    def __call__(self, cell: str) -> Value | None:
        """The cell's value, or None if it has none. Raises ValueError with the cause."""
        text = cell.strip()
        if not text or (self._number and text.lower() in _NO_NUMBER):
            return None
        if self._truths:
            return cells.truth(text)
        if self._number and looks_like_number(text):
            return self._number.unbounded(text)
        if text.startswith("["):
            try:
                return tuple(map(str, _decode_list(text)))
            except msgspec.DecodeError:
                return text
        if "|" in text:
            return tuple(filter(None, map(str.strip, text.split("|"))))
        return text
