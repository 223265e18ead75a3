"""Writing a file whole or not at all."""

import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from consumer.errors import TierflowError
from consumer.files.text import STANDARD_STREAM


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """UTF-8 text that takes the place of `path` once it is all on disk. `-` is standard output."""
    if path == STANDARD_STREAM:
        text = io.StringIO()
        yield text
        sys.stdout.buffer.write(text.getvalue().encode())
        return
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device can only be written in place.
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
        else:
            with _drafting(path.resolve()) as file:
                yield file
    except OSError as error:
        raise TierflowError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _drafting(path: Path) -> Iterator[TextIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
