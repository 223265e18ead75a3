"""Running one subcommand, and turning its errors into a line and an exit status."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

from consumer.errors import InputError, TierflowError
from consumer.extras import explain_missing_extras
from consumer.suggest import closest, unknown


class Command(NamedTuple):
    """`module` has `add_arguments(parser)` and `run(args) -> int`. It is imported when chosen."""

    module: str
    summary: str


class _StrictParser(argparse.ArgumentParser):
    """Refuses unknown arguments and suggests the nearest flag. Subparsers inherit the class."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        parsed, strays = super().parse_known_args(args, namespace)
        if not strays:
            return parsed, strays
        stray = strays[0].partition("=")[0]
        if not stray.startswith("-"):
            # The argument is not repeated, as it may be a URL with a password.
            raise InputError(f"an argument has no flag before it; see {self.prog} --help")
        flags = re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", self.format_usage())
        meant = closest(stray, [*flags, "--help"], cutoff=0.7)
        hint = f"did you mean {meant}?" if meant else f"see {self.prog} --help"
        raise InputError(f"unknown argument {stray}; {hint}")


def dispatch(
    program: str, description: str, commands: Mapping[str, Command], argv: Sequence[str] | None
) -> int:
    """Run the command that `argv` names, and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        with explain_missing_extras():
            status = _run(program, description, commands, arguments)
        sys.stdout.flush()
        return status
    except TierflowError as error:
        print(f"{program}: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has left. Keep Python's last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _run(
    program: str, description: str, commands: Mapping[str, Command], arguments: list[str]
) -> int:
    parser = _StrictParser(prog=program, description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=version("tierflow"))
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {
        name: subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, (_, summary) in commands.items()
    }
    if not arguments or arguments[0].startswith("-"):
        parser.parse_args(arguments)
    name = arguments[0]
    if name not in commands:
        raise InputError(unknown("command", name, commands))

    module = importlib.import_module(commands[name].module)
    module.add_arguments(parsers[name])
    status: int = module.run(parsers[name].parse_args(arguments[1:]))
    return status
