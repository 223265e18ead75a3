"""`tierflow-sim demo`: a broker, Redis, a worker and traffic, all on loopback."""

import argparse
from contextlib import ExitStack, closing

from consumer.cli.output import note
from consumer.cli.signals import stop_on_signal
from consumer.web.server import Server
from producer_sim.commands.embedded import add_worker_flags, announce, prepare, start_worker
from producer_sim.commands.traffic import add_traffic_flags, chosen_scenario, drive, print_summary
from producer_sim.stack.child import ChildProcess, python_command
from producer_sim.stack.local import Stack, local_stack
from producer_sim.traffic.client import SimulatorClient
from producer_sim.traffic.driver import TrafficDriver
from producer_sim.traffic.history import write_history
from producer_sim.traffic.market import Market
from producer_sim.traffic.scoreboard import Scoreboard
from producer_sim.traffic.serving import routes

# For a scenario that says nothing: the usual window would keep a viewer waiting ten minutes.
_WORKER = {"window": 2, "max_age": 10, "grace": 0.2}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_traffic_flags(parser, scenario="real-shop")
    add_worker_flags(parser, {name: f"the scenario's, or {n}" for name, n in _WORKER.items()})
    parser.epilog = "The scenario's [worker] table replaces the defaults of the settings."


def run(args: argparse.Namespace) -> int:
    market = Market(scenario := chosen_scenario(args))
    stop = stop_on_signal()
    with ExitStack() as running:
        stack = running.enter_context(local_stack())
        config = str(stack.write_config(_WORKER | scenario.worker))
        settings = prepare(stack, args, config)
        board = Scoreboard(market, settings)
        truth = running.enter_context(Server("127.0.0.1:0", 0, routes(market, board)))
        driver = TrafficDriver(
            market, running.enter_context(closing(SimulatorClient(settings))), board, settings
        )
        driver.publish_catalogue()
        if scenario.history:
            _import_history(stack, market, args.config or config)
        worker = running.enter_context(
            start_worker(stack, args, config, ["--simulator", truth.url])
        )
        worker.wait_until_ready()
        note(scenario.description)
        announce(stack, worker)
        drive(driver, board, args.duration, stop, check=worker.check)
    print_summary(board.summary(), args.json)
    return 0


def _import_history(stack: Stack, market: Market, config: str) -> None:
    path = stack.folder / "history.csv"
    write_history(market, path)
    command = python_command("-m", "consumer", "import", str(path), "--config", config)
    with ChildProcess("the import", command, stack.folder / "import.log", stack.env) as child:
        if child.process.wait():
            child.check()
        note(child.log.strip().splitlines()[0])
