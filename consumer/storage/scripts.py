"""The Lua scripts, read from `lua/`. Each file's header gives its keys, arguments and reply."""

import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

Argument = bytes | str | int | float
Command = tuple[Argument, ...]

_FOLDER = files(__package__) / "lua"
_INCLUDE = re.compile(r"^-- include (\S+)$", re.MULTILINE)


@cache
def sources() -> dict[str, str]:
    """Each script's text by name, with its `-- include FILE` lines expanded."""
    return {
        file.name.removesuffix(".lua"): _INCLUDE.sub(
            lambda line: (_FOLDER / "lib" / line[1]).read_text(), file.read_text()
        )
        for file in _FOLDER.iterdir()
        if file.name.endswith(".lua")
    }


@cache
def _sha(name: str) -> str:
    return hashlib.sha1(sources()[name].encode(), usedforsecurity=False).hexdigest()


def script(name: str, keys: Sequence[str], *args: Argument) -> Command:
    """The command that runs a script."""
    return ("EVALSHA", _sha(name), len(keys), *keys, *args)
