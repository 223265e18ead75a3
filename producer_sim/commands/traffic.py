"""What `demo` and `run` share: their flags, the progress line and the closing summary."""

import argparse
import math
import sys
import threading
from collections.abc import Callable
from typing import Any

import msgspec
from rich.console import Console
from rich.live import Live

from consumer.cli.output import (
    add_json_flag,
    money,
    note,
    print_json,
    print_table,
    whole_number,
)
from consumer.errors import TierflowError
from producer_sim.shop.scenario import Scenario, built_in_names, load_scenario
from producer_sim.traffic.driver import TrafficDriver
from producer_sim.traffic.scoreboard import Scoreboard

_PLAIN_LINE_EVERY = 5


def add_traffic_flags(parser: argparse.ArgumentParser, scenario: str = "shop") -> None:
    parser.add_argument(
        "--scenario",
        default=scenario,
        metavar="NAME_OR_FILE",
        help=f"a TOML file, or one of: {', '.join(built_in_names())} (default: {scenario})",
    )
    parser.add_argument("--rate", type=positive, metavar="N", help="arrivals a second")
    parser.add_argument(
        "--duration", type=positive, metavar="S", help="seconds of traffic (default: until Ctrl-C)"
    )
    parser.add_argument(
        "--seed", type=whole_number, metavar="N", help="replaces the scenario's seed"
    )
    add_json_flag(parser)


def chosen_scenario(args: argparse.Namespace) -> Scenario:
    given = {name: value for name in ("rate", "seed") if (value := getattr(args, name)) is not None}
    return msgspec.structs.replace(load_scenario(args.scenario), **given)


def drive(
    driver: TrafficDriver,
    board: Scoreboard,
    duration: float | None,
    stop: threading.Event,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Run the traffic with a progress line. `check` is called each second, and may raise."""
    live = sys.stderr.isatty()
    with Live(console=Console(stderr=True, quiet=not live), transient=True) as display:

        def each_second(seconds: float) -> None:
            check()
            if live:
                display.update(_progress(board, seconds))
            elif int(seconds) % _PLAIN_LINE_EVERY == 0:
                note(_progress(board, seconds))

        driver.run(duration, stop, each_second)
    if not board.offers and not stop.is_set():
        raise TierflowError(
            f"none of {board.arrivals:,} arrivals got an offer; is a worker running?"
        )


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    count, share, tenths = "{:,}".format, "{:.1%}".format, "{:,.1f}".format
    rows: dict[str, tuple[str, Callable[[Any], str]]] = {
        "arrivals": ("arrivals", count),
        "offers": ("offers", count),
        "purchases": ("purchases", count),
        "profit": ("profit", tenths),
        "regret": ("regret against known valuations", tenths),
        "share_of_optimum": ("share of the optimum", share),
        "recent_share_of_optimum": ("the same, in the last 5 s", share),
        "estimate_error": ("error of the estimates", share),
        "true_lift": ("true lift per customer", money),
        "latency_p50_ms": ("offer latency, median (ms)", tenths),
        "latency_p99_ms": ("offer latency, p99 (ms)", tenths),
    }
    print_table(
        ["result"],
        ["value"],
        [(label, show(summary[k])) for k, (label, show) in rows.items() if summary[k] is not None],
    )


def positive(text: str) -> float:
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")


def _progress(board: Scoreboard, seconds: float) -> str:
    if not board.offers:
        return f"{seconds:5.0f} s  {board.arrivals:,} arrivals, and no offer yet"
    share = "" if board.recent_share is None else f"  now {board.recent_share:.1%} of the optimum"
    return (
        f"{seconds:5.0f} s  {board.offers:,} offers  profit {board.profit:,.0f}  "
        f"regret {board.regret:,.1f}{share}"
    )
