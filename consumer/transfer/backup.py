"""The backup file: one JSON document that starts with its format number."""

import hashlib
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Annotated

import msgspec

from consumer.errors import InputError
from consumer.files.text import open_text
from consumer.files.writing import replacing
from consumer.model.slots import UNKNOWN_SLOT, slot_numbers
from consumer.storage.records import DIGEST_SIZE
from consumer.transfer.snapshot import Snapshot
from schemas import limits

# Format 2 added the checksum, and fields to the rows. In a file of format 1 they are absent.
FORMAT = 2

_SLOT_NUMBERS = {UNKNOWN_SLOT}.union(*(slot_numbers(tier, 1000) for tier in range(limits.TIERS)))


class _Label(msgspec.Struct, frozen=True):
    tierflow_backup: Annotated[int, msgspec.Meta(ge=1)]


class Backup(_Label, frozen=True):
    created_at: datetime
    state: Snapshot


class _Envelope(_Label, frozen=True):
    """A backup with its state as the text in the file."""

    created_at: datetime
    sha256: str = ""
    state: msgspec.Raw = msgspec.Raw()


def write_backup(path: Path, snapshot: Snapshot) -> None:
    state, now = msgspec.Raw(msgspec.json.encode(snapshot)), datetime.now(UTC)
    backup = _Envelope(FORMAT, now.replace(microsecond=0), _checksum(state), state)
    with replacing(path) as file:
        print(msgspec.json.encode(backup).decode(), file=file)


def read_backup(path: Path, verify: bool = True) -> Backup:
    """The whole file, checked. `verify` compares its checksum too. Raises InputError."""
    with open_text(path) as file:
        text = file.read()
    try:
        written = msgspec.json.decode(text, type=_Label).tierflow_backup
        if written > FORMAT:
            raise InputError(
                f"{path}: the backup has format {written}, and this Tierflow reads formats up to "
                f"{FORMAT}; upgrade Tierflow"
            )
        backup = msgspec.json.decode(text, type=Backup)
        _check(backup.state)
        envelope = msgspec.json.decode(text, type=_Envelope)
        has_checksum = written > 1 or envelope.sha256
        if verify and has_checksum and envelope.sha256 != _checksum(envelope.state):
            raise ValueError(
                "its checksum does not match; if you changed it on purpose, use --ignore-checksum"
            )
    except (ValueError, RecursionError) as error:
        what = "the backup is damaged" if '"tierflow_backup"' in text else "not a Tierflow backup"
        raise InputError(f"{path}: {what}: {error}") from None
    return backup


def _checksum(state: msgspec.Raw) -> str:
    """Of the JSON without whitespace, so that indenting the file does not change it."""
    return hashlib.sha256(msgspec.json.format(bytes(state), indent=-1)).hexdigest()


def _check(snapshot: Snapshot) -> None:
    for key, row in [*snapshot.estimates, *snapshot.contexts]:
        by_slot = chain.from_iterable(row.slots.values())
        if min(row.purchases, row.epochs, row.clicks, row.as_of, *row.weighed, *by_slot) < 0:
            raise ValueError(f"the counts of {', '.join(key)} are negative")
        if not row.slots.keys() <= _SLOT_NUMBERS:
            raise ValueError(f"the counts of {', '.join(key)} name a slot that cannot exist")
    if any(not run or len(run) % DIGEST_SIZE for run in snapshot.imported):
        raise ValueError("the list of imported arrivals is cut short")
