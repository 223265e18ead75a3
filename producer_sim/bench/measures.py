"""The figures of one round of one case."""

import time
from typing import Any

import numpy as np

from consumer.errors import TierflowError
from producer_sim.bench.setup import WINDOW, BenchmarkCase, BenchmarkSetup, set_up
from producer_sim.stack.worker import WorkerProcess

Figures = dict[str, float]

_WARM_UP = WINDOW + 3
_LEARNING_METRICS = {
    "tallied": "tierflow_tallied_offers_total",
    "learning": "tierflow_learning_cpu_seconds_total",
}


def measure_flow(case: BenchmarkCase, seconds: float) -> Figures:
    """Cost, speed and latency, in the steady state that follows a warm-up."""
    with set_up(case) as setup:
        setup.run(arrivals=1000)
        setup.run(_WARM_UP if case.program == "tierflow" else 2)
        before = _reading(setup, case)
        # The load stood still during the reading, and those waits are not the program's.
        setup.load.resume()
        setup.run(0.2)
        setup.load.latencies.clear()
        setup.run(seconds)
        spent = {name: value - before[name] for name, value in _reading(setup, case).items()}
        if spent["dead_letters"]:
            raise TierflowError("events missed their window; is the machine busy with other work?")
        figures = {
            "cpu_us": 1e6 * (spent["own"] + spent["redis"]) / spent["events"],
            "redis_cpu_us": 1e6 * spent["redis"] / spent["events"],
            "events_per_second": spent["events"] / spent["time"],
        } | _footprint(setup)
        if spent["best"]:
            figures["share_of_optimum"] = spent["worth"] / spent["best"]
        if draws := spent["personal"] or spent["draws"]:
            figures["offers_per_draw"] = spent["offers"] / draws
        if spent["tallied"]:
            figures |= _learning_shares(spent, case.workers)
        if case.http:
            figures["fallback_share"] = spent["fallbacks"] / spent["offers"]
        if case.rate:
            p50, p99, worst = 1000 * np.quantile(setup.load.latencies, (0.5, 0.99, 1))
            figures |= {"p50_ms": float(p50), "p99_ms": float(p99), "worst_ms": float(worst)}
        return figures


def measure_memory(case: BenchmarkCase, open_offers: int) -> Figures:
    with set_up(case) as setup:
        before = _used_memory(setup)
        setup.run(arrivals=open_offers)
        per_offer = (_used_memory(setup) - before) / open_offers
        return {"open_offers": open_offers, "redis_bytes_per_offer": per_offer} | _footprint(setup)


def _learning_shares(spent: Figures, workers: int) -> Figures:
    """The busiest worker's share of the offers tallied, and its CPU time for learning."""
    tallied, cpu = (
        max(spent[f"{name} {n}"] for n in range(workers)) for name in ("tallied", "learning")
    )
    return {
        "largest_tally_share": tallied / spent["tallied"],
        "largest_learning_cpu_us": 1e6 * cpu / spent["tallied"],
    }


def _reading(setup: BenchmarkSetup, case: BenchmarkCase) -> Figures:
    own, in_redis = setup.cpu_seconds()
    counted = case.program == "tierflow"
    # Over HTTP, figures are per request. They include the work on that request's choices.
    streamed = counted and not case.http
    now = time.monotonic()
    by_worker = {
        f"{name} {number}": program.metric(metric)
        for number, program in enumerate(setup.programs)
        if isinstance(program, WorkerProcess)
        for name, metric in _LEARNING_METRICS.items()
    }
    return by_worker | {
        "time": now,
        "own": own,
        "redis": in_redis if counted else 0,
        "events": setup.metric("tierflow_events_total") if streamed else setup.load.offers,
        "dead_letters": setup.metric("tierflow_dead_letters_total"),
        "tallied": sum(count for name, count in by_worker.items() if name.startswith("tallied")),
        "personal": setup.metric("tierflow_personal_plan_duration_seconds_count"),
        "fallbacks": setup.metric("tierflow_fallback_offers_total"),
        "draws": setup.metric("tierflow_solver_duration_seconds_count"),
        "offers": setup.load.offers,
        "worth": setup.load.worth,
        "best": setup.load.best,
    }


def _footprint(setup: BenchmarkSetup) -> Figures:
    slow: Any = setup.redis.slowlog_get(-1)
    longest = max((entry["duration"] for entry in slow), default=0)
    return {"memory_mb": setup.memory() / 1e6, "longest_script_ms": longest / 1000}


def _used_memory(setup: BenchmarkSetup) -> int:
    info: Any = setup.redis.info("memory")
    return int(info["used_memory"])
