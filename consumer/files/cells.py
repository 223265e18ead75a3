"""What one cell of a CSV file means. Each reader raises ValueError with the cause."""

import re

import msgspec

from schemas import limits
from schemas.events import DEFAULT

_TRUE = frozenset({"1", "1.0", "true", "t", "yes", "y"})
_FALSE = frozenset({"0", "0.0", "false", "f", "no", "n"})
_STOCK_WORDS = {
    **dict.fromkeys(
        ("instock", "limitedavailability", "preorder", "backorder", "onbackorder"), True
    ),
    **dict.fromkeys(("outofstock", "soldout", "discontinued"), False),
}
_COUNT = re.compile(r"[-+]?[0-9][0-9.,]*")
_SEPARATORS = re.compile(r"[\s,;|]+")
_WHOLE = re.compile(r"([0-9]{1,9})(?:[.,]0+)?")

# What a spreadsheet leaves of a long number.
_ROUNDED = r"[0-9](?:[.,][0-9]+)?E\+[0-9]{2}"
# Ids that would run as a formula, or that `identifier` would not give back as they are.
_UNSAFE = re.compile(rf"[-=+@'\s].*|.*\s|{_ROUNDED}", re.DOTALL)
# Ids that a spreadsheet would take for a number or a date.
_NUMERIC = re.compile(r"[0-9.][-+0-9.,/:eE ]*")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def identifier(cell: str) -> str:
    """An id, without padding or the marks that keep it text in a spreadsheet: '007 or ="007"."""
    if cell.startswith("'") and (_UNSAFE.fullmatch(cell, 1) or _NUMERIC.fullmatch(cell, 1)):
        text = cell[1:]
    else:
        text = cell.strip()
        if formula := text.startswith("=") and _TEXT_FORMULA.fullmatch(text):
            text = formula[1]
        elif "E+" in text and re.fullmatch(_ROUNDED, text):
            raise ValueError(
                f"{text} is an id that a spreadsheet has rounded; format the column as text"
            )
    if not text:
        raise ValueError("is empty")
    if len(text) > limits.ID_LENGTH:
        raise ValueError(f"has {len(text)} characters; the limit is {limits.ID_LENGTH}")
    return text


def as_text(id_: str, mark_numbers: bool = False) -> str:
    """A cell that no spreadsheet runs as a formula, and that `identifier` reads as `id_`."""
    marked = _UNSAFE.fullmatch(id_) or (mark_numbers and _NUMERIC.fullmatch(id_))
    return f"'{id_}" if marked else id_


def name_or_default(cell: str) -> str:
    """A placement or a segment."""
    return identifier(cell) if cell.strip() else DEFAULT


def names(cell: str) -> tuple[str, ...] | None:
    """Ids written as `home email`, or as a JSON list if they hold spaces. None if empty."""
    text = cell.strip()
    if not text.startswith("["):
        return tuple(identifier(part) for part in _SEPARATORS.split(text) if part) or None
    try:
        return tuple(identifier(str(x)) for x in msgspec.json.decode(text, type=list[str | int]))
    except msgspec.DecodeError:
        raise ValueError(f'expected home email or ["home page", "email"], got {text!r}') from None


def truth(cell: str) -> bool:
    text = cell.strip().lower()
    if text not in _TRUE and text not in _FALSE:
        raise ValueError(f"expected true or false, yes or no, 1 or 0, got {cell.strip()!r}")
    return text in _TRUE


def availability(cell: str) -> bool:
    """A truth value, a count in stock, or a word such as `in stock`. An empty cell is true."""
    text = re.sub(r"[\s_-]", "", cell.lower())
    if text in _STOCK_WORDS or not text:
        return _STOCK_WORDS.get(text, True)
    if _COUNT.fullmatch(cell.strip()):
        return not cell.strip().startswith("-") and any(digit in cell for digit in "123456789")
    if text in _TRUE or text in _FALSE:
        return truth(text)
    wanted = "true or false, a count in stock, in stock or out of stock"
    raise ValueError(f"expected {wanted}, got {cell.strip()!r}")


def false_unless_affirmed(cell: str) -> bool:
    return truth(cell) if cell.strip() else False


def position(cell: str) -> int | None:
    """A position within a tier, from 1. None if empty."""
    if not cell.strip():
        return None
    if not (whole := _WHOLE.fullmatch(cell.strip())) or not int(whole[1]):
        raise ValueError(f"expected a position in the tier, from 1, got {cell.strip()!r}")
    return int(whole[1])


def tier(cell: str) -> int:
    whole = _WHOLE.fullmatch(cell.strip())
    if not whole or not 1 <= int(whole[1]) <= limits.TIERS:
        raise ValueError(f"expected a tier from 1 to {limits.TIERS}, got {cell.strip()!r}")
    return int(whole[1])


def tiers(cell: str) -> tuple[int, ...] | None:
    """Tier numbers written as `1 2`. None if empty."""
    if _WHOLE.fullmatch(cell.strip()):
        return (tier(cell),)
    parts = _SEPARATORS.split(cell.strip().strip("[]"))
    return tuple(sorted({tier(part) for part in parts if part})) or None
