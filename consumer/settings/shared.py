"""The settings that all workers of one deployment must have in common."""

from collections.abc import Mapping

import msgspec
from xxhash import xxh32_hexdigest

from consumer.settings.fields import PlacementSettings, Settings

_PER_PLACEMENT = PlacementSettings.__struct_fields__
_OTHERS = (
    *(name for name in Settings.__struct_fields__ if name.endswith("_topic")),
    *("sources", "offers_format", "grace", "patience", "remember"),
    *("max_placements", "max_segments"),
)
_LONGEST_TEXT = 60


def shared_settings(settings: Settings) -> dict[str, str]:
    """Those that differ from their default, as short texts by name. None of them is a secret."""
    found = _changed(settings, Settings(), (*_PER_PLACEMENT, *_OTHERS))
    for placement, own in settings.placements.items():
        changed = _changed(own, settings, _PER_PLACEMENT)
        found |= {f"placements.{placement}.{name}": text for name, text in changed.items()}
    if (group := settings.kafka.get("group.id", settings.group)) != Settings().group:
        found["group"] = _text(group)
    return found


def differences(own: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    """A phrase for each setting in which two results of `shared_settings` differ."""
    return [
        f"{name} is {own.get(name, 'not set')} here and {other.get(name, 'not set')} there"
        for name in sorted({*own, *other})
        if own.get(name) != other.get(name)
    ]


def _changed(settings: object, base: object, names: tuple[str, ...]) -> dict[str, str]:
    return {n: _text(value) for n in names if (value := getattr(settings, n)) != getattr(base, n)}


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    encoded = msgspec.json.encode(value, order="deterministic")
    if len(text := encoded.decode()) <= _LONGEST_TEXT:
        return text
    return f"{text[:_LONGEST_TEXT]}... (digest {xxh32_hexdigest(encoded)})"
