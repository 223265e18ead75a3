"""Opening a text file in whichever encoding it was saved."""

import codecs
import io
import logging
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from consumer.errors import InputError

log = logging.getLogger("tierflow")

STANDARD_STREAM = Path("-")

_BLOCK = 1 << 20
# UTF-32 comes first, because its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or a zip archive; save it as text (CSV)",
    (b"\x1f\x8b",): "compressed; unpack it first, or pipe it in with - as the file name",
}


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """A file that can be read more than once. A pipe, or `-` for standard input, is copied."""
    with ExitStack() as stack:
        try:
            file = (
                sys.stdin.buffer
                if path == STANDARD_STREAM
                else stack.enter_context(path.open("rb"))
            )
            if path == STANDARD_STREAM or not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                copy.seek(0)
                file = copy
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        yield file


@contextmanager
def open_text(path: Path) -> Iterator[io.TextIOWrapper]:
    """The file as text, with its line endings untouched. All of it is known to decode."""
    with open_bytes(path) as file:
        encoding = _encoding(file, path)
        file.seek(0)
        yield io.TextIOWrapper(file, encoding, newline="")


def _encoding(file: BinaryIO, path: Path) -> str:
    start = file.read(512)
    for signatures, what in _NOT_TEXT.items():
        if start.startswith(signatures):
            raise InputError(f"{path}: the file is {what}")
    declared = _declared(start)
    encoding = declared or "utf-8"
    line = _first_bad_line(file, encoding)
    if line is None:
        return encoding
    # A file with some UTF-8 in it is damaged or mixed, and a code page would garble that part.
    if declared is None and not _has_utf8(file) and _first_bad_line(file, "cp1252") is None:
        log.warning("%s: line %d is not UTF-8, so the file is read as Windows-1252", path, line)
        return "cp1252"
    name = encoding.upper().removesuffix("-SIG")
    raise InputError(f"{path}: line {line}: holds bytes that are not {name} text; save it as UTF-8")


def _declared(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Latin letters in UTF-16 have a zero for every other byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_bad_line(file: BinaryIO, encoding: str) -> int | None:
    """The first line that does not decode, or that holds a zero byte as no text does."""
    line = 1
    for text in _decoded(file, encoding, errors="tierflow-zero"):
        good, zero, _ = text.partition("\0")
        line += good.count("\n")
        if zero:
            return line
    return None


def _has_utf8(file: BinaryIO) -> bool:
    return not all(text.isascii() for text in _decoded(file, "utf-8", errors="ignore"))


def _decoded(file: BinaryIO, encoding: str, errors: str) -> Iterator[str]:
    file.seek(0)
    return codecs.iterdecode(iter(lambda: file.read(_BLOCK), b""), encoding, errors)


def _as_zero(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return "\0", error.end


codecs.register_error("tierflow-zero", _as_zero)
