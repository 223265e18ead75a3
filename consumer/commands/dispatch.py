"""Running one subcommand, and turning its errors into a line and an exit status."""

import argparse
import importlib
import os
import sys
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import NamedTuple

from consumer.errors import InputError, TierflowError
from consumer.suggest import closest, unknown


class Command(NamedTuple):
    """`module` has `add_arguments(parser)` and `run(args) -> int`. It is imported when chosen."""

    module: str
    summary: str


def dispatch(
    program: str, description: str, commands: Mapping[str, Command], argv: Sequence[str] | None
) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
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
    parser = argparse.ArgumentParser(prog=program, description=description, allow_abbrev=False)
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
    args, strays = parsers[name].parse_known_args(arguments[1:])
    if strays:
        stray = strays[0].partition("=")[0]
        if not stray.startswith("-"):
            # Not repeated, as it may be a URL with a password whose flag was forgotten.
            raise InputError(f"an argument has no flag before it; see {program} {name} --help")
        meant = closest(stray, _flags(parsers[name]), cutoff=0.7)
        hint = f"did you mean {meant}?" if meant else f"see {program} {name} --help"
        raise InputError(f"unknown argument {stray}; {hint}")
    status: int = module.run(args)
    return status


def _flags(parser: argparse.ArgumentParser) -> list[str]:
    flags: list[str] = []
    for action in parser._actions:
        flags += action.option_strings
        if isinstance(action, argparse._SubParsersAction):
            flags += [flag for inner in action.choices.values() for flag in _flags(inner)]
    return flags
