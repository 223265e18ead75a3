"""A file of sample records: JSON values, or objects that also give a topic, a key and headers."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from consumer.errors import InputError
from consumer.files.text import open_text
from schemas.paths import Headers


class Sample(NamedTuple):
    """`place` says where the record was found."""

    place: str
    topic: str | None
    key: bytes | None
    value: bytes | None
    headers: Headers = ()


def read_samples(path: Path) -> Iterator[Sample]:
    """One on each line. A file that is a single JSON document on many lines is one record."""
    with open_text(path) as file:
        text = file.read()
    if not text.strip():
        raise InputError(f"{path}: there are no records")
    lines = [text] if _json(text) is not None else re.split(r"\r\n|\r|\n", text)
    for number, line in enumerate(lines, 1):
        if line.strip():
            yield _sample(f"line {number}", line)


def _sample(place: str, line: str) -> Sample:
    """kcat -J calls the value `payload`, gives it as text, and lists header names and values."""
    wrapper = _json(line)
    if not isinstance(wrapper, dict) or not wrapper.keys() & {"topic", "key", "headers"}:
        return Sample(place, None, None, line.encode())
    if "value" in wrapper:
        value = None if wrapper["value"] is None else msgspec.json.encode(wrapper["value"])
    elif {"payload", "partition", "offset"} <= wrapper.keys():
        value = _bytes(wrapper["payload"])
    else:
        return Sample(place, None, None, line.encode())
    given = wrapper.get("headers")
    pairs = zip(given[::2], given[1::2], strict=False) if isinstance(given, list) else []
    headers = [
        (str(k), _bytes(v)) for k, v in (given.items() if isinstance(given, dict) else pairs)
    ]
    topic = str(wrapper["topic"]) if wrapper.get("topic") else None
    return Sample(place, topic, _bytes(wrapper.get("key")), value, headers)


def _json(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return None


def _bytes(value: Any) -> bytes | None:
    if value is None:
        return None
    return value.encode() if isinstance(value, str) else msgspec.json.encode(value)
