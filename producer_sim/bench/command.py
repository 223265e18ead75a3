"""`tierflow-sim bench`."""

import argparse
import shutil
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import median

from consumer.cli.output import add_json_flag, note, print_json, print_table, progress, say
from consumer.errors import InputError, TierflowError
from consumer.suggest import unknown
from producer_sim.bench.measures import Figures, measure_flow, measure_memory
from producer_sim.bench.setup import BenchmarkCase
from producer_sim.bench.targets import verdicts
from producer_sim.commands.traffic import positive

_PERSONAL = BenchmarkCase(choices=True, real_shop=True, contexts=True)
_CASES = {
    "floor": BenchmarkCase("floor"),
    "arrivals": BenchmarkCase(),
    "mixed": BenchmarkCase(choices=True),
    "products": BenchmarkCase(choices=True, products=100_000),
    "segments": BenchmarkCase(choices=True, segments=200),
    "real-shop": BenchmarkCase(choices=True, real_shop=True),
    "real-shop-products": BenchmarkCase(choices=True, real_shop=True, products=100_000),
    "contexts": _PERSONAL,
    "two-workers": BenchmarkCase(choices=True, workers=2),
    "workers": BenchmarkCase(choices=True, workers=4),
    "floor-latency": BenchmarkCase("floor", rate=2000),
    "latency": BenchmarkCase(choices=True, rate=2000),
    "floor-http": replace(_PERSONAL, program="floor", choices=False, http="worker", rate=500),
    "http": replace(_PERSONAL, http="worker", rate=500),
    "http-api-only": replace(_PERSONAL, http="beside", rate=500),
    "http-peak": replace(_PERSONAL, http="worker"),
}
# Each has the share of --open-offers that it opens. At a low rate, each offer has its own plan.
_MEMORY_CASES = {
    "memory": (BenchmarkCase(window=600), 1.0),
    "memory-contexts": (BenchmarkCase(window=600, real_shop=True, contexts=True), 1.0),
    "memory-own-plans": (BenchmarkCase(window=600, real_shop=True, contexts=True, rate=150), 0.002),
}
_COLUMNS = {
    "cpu_us": ("CPU µs/event", "{:.1f}"),
    "redis_cpu_us": ("of it Redis", "{:.1f}"),
    "events_per_second": ("events/s", "{:,.0f}"),
    "offers_per_draw": ("offers/draw", "{:,.0f}"),
    "largest_tally_share": ("most tallied", "{:.0%}"),
    "largest_learning_cpu_us": ("its µs/offer", "{:.1f}"),
    "p50_ms": ("p50 ms", "{:.1f}"),
    "p99_ms": ("p99 ms", "{:.1f}"),
    "worst_ms": ("worst ms", "{:.1f}"),
    "fallback_share": ("fallbacks", "{:.1%}"),
    "redis_bytes_per_offer": ("bytes/offer", "{:.0f}"),
    "memory_mb": ("MB", "{:.0f}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    names = ", ".join((*_CASES, *_MEMORY_CASES, "quix", "beside-quix"))
    add("--only", metavar="CASE,CASE", help=f"of {names}")
    add("--rounds", type=positive, default=3, metavar="N", help="the median of N (default: 3)")
    add("--seconds", type=positive, default=6, metavar="S", help="measured a round (default: 6)")
    add("--open-offers", type=positive, default=1e6, metavar="N", help="for `memory` (a million)")
    add("--quix-python", metavar="PATH", help="a Python that has quixstreams, for that baseline")
    add("--redis-server", metavar="PATH", help="a Redis to start instead of the embedded Valkey")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    chosen = _choose(args)
    # Round by round, so that a machine whose speed drifts affects all cases alike.
    schedule = [name for _ in range(max(round(args.rounds), 1)) for name in chosen]
    rounds: defaultdict[str, list[Figures]] = defaultdict(list)
    with progress("measuring") as advance:
        for done, name in enumerate(schedule, 1):
            try:
                rounds[name].append(chosen[name]())
            except TierflowError as error:
                raise TierflowError(f"{name}: {error}") from None
            advance(done / len(schedule))
    results = {
        name: {key: median(one[key] for one in runs if key in one) for key in runs[0]}
        for name, runs in rounds.items()
    }
    if args.json:
        print_json({"cases": results, "targets": [v._asdict() for v in verdicts(results)]})
    else:
        _print(results)
    return 0


def _choose(args: argparse.Namespace) -> dict[str, Callable[[], Figures]]:
    cases = dict(_CASES)
    if python := _program(args.quix_python):
        cases |= {
            "quix": BenchmarkCase("quix", quix_python=python),
            "beside-quix": BenchmarkCase(quix_python=python),
        }
    on_server = partial(replace, redis_server=_program(args.redis_server))
    known: dict[str, Callable[[], Figures]] = {
        name: partial(measure_flow, on_server(case), args.seconds) for name, case in cases.items()
    }
    for name, (case, share) in _MEMORY_CASES.items():
        known[name] = partial(
            measure_memory, on_server(case), max(round(args.open_offers * share), 1)
        )
    if not args.only:
        if not args.quix_python:
            note("Quix Streams is left out; --quix-python adds it.")
        return known
    for name in (names := args.only.split(",")):
        if name not in known:
            missing = f"{name} needs --quix-python" if name in ("quix", "beside-quix") else None
            raise InputError(missing or unknown("case", name, known))
    return {name: known[name] for name in names}


def _program(name: str | None) -> str | None:
    if name and not shutil.which(name):
        raise InputError(f"{name} is not a program")
    return name and shutil.which(name)


def _print(results: dict[str, Figures]) -> None:
    columns = {k: v for k, v in _COLUMNS.items() if any(k in row for row in results.values())}
    print_table(
        ["case"],
        [heading for heading, _ in columns.values()],
        [
            [name, *(form.format(row[k]) if row.get(k) else "" for k, (_, form) in columns.items())]
            for name, row in results.items()
        ],
    )
    say()
    print_table(
        ["target"],
        ["measured", "wanted", ""],
        [
            (v.what, f"{v.measured:.3g}", v.target, "met" if v.met else "MISSED")
            for v in verdicts(results)
        ],
    )
