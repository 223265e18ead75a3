"""The result of one check."""

from typing import Literal, NamedTuple

Status = Literal["ok", "unknown", "warning", "failed"]


class Finding(NamedTuple):
    """`message` says what was found and, if something is wrong, how to mend it."""

    status: Status
    subject: str
    message: str
