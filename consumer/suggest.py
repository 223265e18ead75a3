"""Messages for misspelt names."""

import difflib
from collections.abc import Iterable


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    matches = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `what`, and suggest the nearest or list a short set."""
    names = list(known)
    if meant := closest(name, names):
        return f"unknown {what} {name!r}; did you mean {meant!r}?"
    if len(names) <= 12:
        return f"unknown {what} {name!r}; choose from {', '.join(names)}"
    return f"unknown {what} {name!r}"
