"""What the figures are held against."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from producer_sim.bench.measures import Figures


class Verdict(NamedTuple):
    what: str
    measured: float
    target: str
    met: bool


def verdicts(results: Mapping[str, Figures]) -> Iterator[Verdict]:
    """One for each target whose cases were run."""

    def ratio(case: str, base: str) -> Callable[[], float]:
        return lambda: results[case]["cpu_us"] / results[base]["cpu_us"]

    def most(name: str, *but: str) -> Callable[[], float]:
        ours = [case for case in results if not case.startswith(("floor", "quix", *but))]
        return lambda: max(results[case][name] for case in ours or ["arrivals"])

    def added_latency(case: str, base: str) -> Callable[[], float]:
        return lambda: results[case]["p99_ms"] - results[base]["p99_ms"]

    ceilings = [
        ("CPU per event, arrivals / floor", ratio("arrivals", "floor"), 3),
        ("CPU per event, mixed / floor", ratio("mixed", "floor"), 3),
        ("CPU per event, real shop / floor", ratio("real-shop", "floor"), 3.5),
        ("CPU per event, 240 contexts / floor", ratio("contexts", "floor"), 5),
        ("CPU per event, 100,000 / 1,000 products", ratio("products", "mixed"), 2),
        ("CPU per event, 200 segments / 1", ratio("segments", "mixed"), 2),
        ("CPU per event, 4 workers / 1", ratio("workers", "mixed"), 1.25),
        ("p99 latency above the floor's (ms)", added_latency("latency", "floor-latency"), 15),
        ("the same over HTTP (ms)", added_latency("http", "floor-http"), 5),
        ("the same with --api-only (ms)", added_latency("http-api-only", "floor-http"), 5),
        ("Redis bytes per open offer", lambda: results["memory"]["redis_bytes_per_offer"], 200),
        ("worker memory (MB)", most("memory_mb", "real-shop-products"), 300),
        (
            "worker memory, real shop of 100,000 products (MB)",
            lambda: results["real-shop-products"]["memory_mb"],
            400,
        ),
        ("longest Redis script (ms)", most("longest_script_ms"), 20),
    ]
    floors = [
        ("events per CPU-second, Tierflow / Quix", ratio("quix", "beside-quix"), 3),
        ("share of the optimum at full rate", lambda: results["mixed"]["share_of_optimum"], 0.96),
    ]
    for what, figure, ceiling in ceilings:
        with suppress(KeyError):
            yield Verdict(what, figure(), f"at most {ceiling}", figure() <= ceiling)
    for what, figure, floor in floors:
        with suppress(KeyError):
            yield Verdict(what, figure(), f"at least {floor}", figure() >= floor)
