"""TOML files."""

import tomllib
from pathlib import Path
from typing import Any

from consumer.errors import InputError
from consumer.files.text import open_text


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, whatever its encoding and line endings. Raises InputError."""
    with open_text(path) as text:
        document = "\n".join(line.rstrip("\r\n") for line in text)
    try:
        return tomllib.loads(document + "\n")
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
