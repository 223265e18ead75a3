"""What commands print: results on standard output, notes and progress on standard error."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

# Output that goes to a file or a pipe has no edge to wrap at.
_UNBOUNDED = 10_000


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def add_limit_flag(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--limit", type=whole_number, metavar="N", help=meaning)


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))


def print_table(left: Sequence[str], right: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print rows under the headings `left` (words) and then `right` (figures)."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in left:
        table.add_column(heading, overflow="fold")
    for heading in right:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(visible(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _UNBOUNDED).print(table)


def say(line: str = "") -> None:
    print(visible(line))


def note(line: str) -> None:
    print(visible(line), file=sys.stderr)


def visible(text: str) -> str:
    """Text from events or files, with whatever a terminal would act on spelled as an escape."""
    shown = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def money(amount: float) -> str:
    """An amount per customer, which may be a small part of a cent."""
    return f"{amount:,.2f}" if abs(amount) >= 100 else f"{amount:.4g}"


def some_of(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar, if standard error is a terminal. Yields a function that takes the share done."""
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, got {text!r}")
    return int(text)
