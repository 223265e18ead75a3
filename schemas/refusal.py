"""Why a record goes to the dead-letter topic."""

from enum import StrEnum


class Reason(StrEnum):
    """The values of a dead letter's `reason` header."""

    EMPTY = "empty"
    NOT_JSON = "not-json"
    INVALID = "invalid"
    LIMIT = "limit"
    STALE = "stale"
    CONFLICT = "conflict"
    UNKNOWN_OFFER = "unknown-offer"
    NOT_OFFERED = "not-offered"
    LATE = "late"


class Refusal(Exception):
    """A record cannot be used. `detail` names the field at fault, where there is one."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason = reason
        self.detail = detail
