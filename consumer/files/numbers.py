"""Numbers with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from consumer.files.currencies import Currency, split_currency
from schemas import limits

# 1,234 is about one or about a thousand, depending on who wrote it.
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_NUMBER = re.compile(
    r"""
    (?P<whole> [-+]? (?: [0-9]* | [1-9][0-9]{0,2} (?P<group>[.,'\u2019\s]) [0-9]{3}
                                                 (?: (?P=group) [0-9]{3} )* ) )
    (?: (?!(?P=group)) (?P<mark>[.,]) (?P<fraction>[0-9]*) )?
    (?P<exponent> [eE][-+]?[0-9]+ )?
    """,
    re.VERBOSE,
)


class Numbers:
    """Reads the numbers of one file.

    A value such as 1,234 is taken as a decimal only if that is the file's decimal mark: the one
    in its other numbers or, where they have none, the one that goes with its delimiter. Numbers
    that name a currency must all name the same one.
    """

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        clear = (text for text in map(_bare, cells) if not _AMBIGUOUS.fullmatch(text))
        marks = {m["mark"] for m in map(_NUMBER.fullmatch, clear) if m and m["mark"]}
        self._marks = marks or {"," if delimiter == ";" else "."}
        self.currency = Currency()

    def __call__(self, cell: str, least: float = -limits.PROFIT) -> float:
        """The cell's value, within the limits of a profit. Raises ValueError with the cause."""
        value = self.unbounded(cell)
        if abs(value) > limits.PROFIT:
            raise ValueError(f"{_bare(cell)} is too large; the limit is {limits.PROFIT:g}")
        if value < least:
            raise ValueError(f"must be {least:g} or more, got {_bare(cell)}")
        return value

    def unbounded(self, cell: str) -> float:
        text, currency = split_currency(cell)
        self.currency.note(currency)
        if not text:
            raise ValueError("is empty")
        if (ambiguous := _AMBIGUOUS.fullmatch(text)) and self._marks != {ambiguous[1]}:
            raise ValueError(
                f"{text} may be a decimal or have a thousands separator; "
                f"write {text}0 or {text.replace(ambiguous[1], '')}"
            )
        parts = _NUMBER.fullmatch(text)
        if not parts or not (parts["whole"].lstrip("-+") or parts["fraction"]):
            raise ValueError(f"expected a number, got {cell.strip()!r}")
        whole = parts["whole"].replace(parts["group"] or " ", "")
        return float(f"{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}")


def looks_like_number(cell: str) -> bool:
    """Whether a cell is written as a quantity. A leading zero, as in 007, marks a code instead."""
    parts = _NUMBER.fullmatch(_bare(cell))
    digits = parts["whole"].lstrip("-+") if parts else ""
    return bool(parts and (digits or parts["fraction"])) and not re.match("0[0-9]", digits)


def _bare(cell: str) -> str:
    return split_currency(cell)[0]
