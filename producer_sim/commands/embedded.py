"""What `demo` and `stack` share: a worker on the embedded servers, set up by the user's flags."""

import argparse
import os
from collections.abc import Mapping, Sequence

from consumer.cli.output import note
from consumer.settings.fields import PlacementSettings, Settings
from consumer.settings.flags import add_flags, flag
from consumer.settings.loading import load
from producer_sim.stack.local import Stack
from producer_sim.stack.worker import WorkerProcess

_PASSED_ON = ("http", *PlacementSettings.__struct_fields__)


def add_worker_flags(parser: argparse.ArgumentParser, defaults: Mapping[str, str] = {}) -> None:
    add_flags(parser, _PASSED_ON, defaults)


def prepare(stack: Stack, args: argparse.Namespace, config: str | None) -> Settings:
    """The settings that the worker will have. Creates its topics."""
    settings = load(args, _environment(stack, config))
    stack.create_topics(settings)
    return settings


def start_worker(
    stack: Stack, args: argparse.Namespace, config: str | None, extra: Sequence[str] = ()
) -> WorkerProcess:
    flags = [
        f"{flag(name)}={value}"
        for name in _PASSED_ON
        if (value := getattr(args, f"setting_{name}")) is not None
    ]
    env = _environment(stack, args.config or config)
    if args.setting_http is None:
        flags.append(f"--http={env.get('TIERFLOW_HTTP', 'none')}")
    return WorkerProcess([*flags, *extra], stack.folder / "worker.log", env, command="serve")


def announce(stack: Stack, worker: WorkerProcess) -> None:
    note(f"Dashboard  {worker.url}")
    note(f"Kafka      {stack.broker.bootstrap}")
    note(f"Redis      {stack.valkey.url}")
    note("Ctrl-C stops it all.")


def _environment(stack: Stack, config: str | None) -> dict[str, str]:
    """Variables that name other servers are left out, so that nothing real is ever touched."""
    names = {f"TIERFLOW_{name.upper()}" for name in _PASSED_ON}
    given = {name: value for name, value in os.environ.items() if name in names}
    return given | stack.env | ({"TIERFLOW_CONFIG": config} if config else {})
