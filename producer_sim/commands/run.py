"""`tierflow-sim run`: traffic against a running pipeline."""

import argparse
from contextlib import ExitStack, closing

from consumer.cli.output import note
from consumer.cli.signals import stop_on_signal
from consumer.settings.flags import KAFKA, add_flags
from consumer.settings.loading import load
from consumer.web.server import Server
from producer_sim.commands.traffic import add_traffic_flags, chosen_scenario, drive, print_summary
from producer_sim.traffic.client import SimulatorClient
from producer_sim.traffic.driver import TrafficDriver
from producer_sim.traffic.market import Market
from producer_sim.traffic.scoreboard import Scoreboard
from producer_sim.traffic.serving import routes

_PRODUCTS_REACH_OFFERS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_traffic_flags(parser)
    parser.add_argument("--http", metavar="HOST:PORT", help="serve /metrics and /truth here")
    add_flags(parser, (*KAFKA, "capacity"))


def run(args: argparse.Namespace) -> int:
    settings, market = load(args), Market(chosen_scenario(args))
    board = Scoreboard(market, settings)
    with ExitStack() as stack:
        if args.http:
            server = stack.enter_context(Server(args.http, 0, routes(market, board)))
            note(f"serving {server.url}")
        driver = TrafficDriver(
            market, stack.enter_context(closing(SimulatorClient(settings))), board, settings
        )
        driver.publish_catalogue()
        stop = stop_on_signal()
        stop.wait(_PRODUCTS_REACH_OFFERS)
        drive(driver, board, args.duration, stop)
    print_summary(board.summary(), args.json)
    return 0
