"""From what a user typed to a setting's value."""

import re
from typing import Any

import msgspec

from consumer.errors import InputError
from consumer.settings.flags import SIMPLE
from consumer.suggest import unknown

_UNSET = ("none", "-")


def parse(name: str, value: Any, where: str) -> Any:
    """The value of a setting, from text or from TOML. `where` starts any error message."""
    field = SIMPLE[name]
    info = msgspec.inspect.type_info(field.type)
    kind = getattr(info, "type", info)
    if isinstance(value, str):
        value = value.strip()
        if field.default is None and value.lower() in _UNSET:
            return None
    if name == "api_key" and not re.fullmatch("[!-~]+", str(value)):
        raise InputError(f"{where}: expected printable ASCII characters, with no spaces")
    if isinstance(kind, msgspec.inspect.LiteralType):
        choices = [str(choice) for choice in kind.values]
        if str(value).lower() not in choices:
            raise InputError(f"{where}: {unknown('value', str(value), choices)}")
        return value.lower()
    if name == "capacity":
        value = [None if str(item).lower() in _UNSET else item for item in _items(value)]
    elif name in ("candidates", "allowed_hosts"):
        value = _ids(value)
    elif name == "holdout_tiers":
        value = [_ids(tier) for tier in _items(value, ";")]
    elif name == "slot_weights":
        if value == "learn":
            return None
        tiers = _items(value, ";")
        # A flat list of numbers is one tier's weights, not one weight for each tier.
        flat = tiers and all(isinstance(tier, int | float) for tier in tiers)
        value = [tiers] if flat else [_numbers(tier) for tier in tiers]
    return convert(value, field.type, where)


def convert(value: Any, kind: Any, where: str) -> Any:
    try:
        return msgspec.convert(value, kind, strict=False)
    except msgspec.ValidationError as error:
        problem = str(error).replace("`", "").replace(" | null", "").replace("$", "")
        if isinstance(value, str) and problem.endswith("got str"):
            problem = problem.removesuffix("str") + repr(value)
        raise InputError(f"{where}: {problem[0].lower()}{problem[1:]}") from None


def option_text(value: object) -> str:
    """A TOML value as librdkafka spells it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _items(value: Any, separator: str = ",") -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(separator)] if value else []
    return value if isinstance(value, list) else [value]


def _numbers(value: Any) -> list[Any]:
    """msgspec does not read .5 as a number."""
    return [f"0{item}" if str(item).startswith(".") else item for item in _items(value)]


def _ids(value: Any) -> list[Any]:
    return [str(item) if type(item) is int else item for item in _items(value)]
