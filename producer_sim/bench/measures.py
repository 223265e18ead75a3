"""The figures of one round of one case."""

import time
from typing import Any

import numpy as np

from consumer.errors import TierflowError
from producer_sim.bench.rig import WINDOW, Case, Rig, set_up

Figures = dict[str, float]

_WARM_UP = WINDOW + 3


def measure_flow(case: Case, seconds: float) -> Figures:
    """Cost, speed and latency, in the steady state that follows a warm-up."""
    with set_up(case) as rig:
        rig.run(arrivals=1000)
        rig.run(_WARM_UP if case.program == "tierflow" else 2)
        before = _reading(rig, case)
        # The load stood still during the reading, and those waits are not the program's.
        rig.run(0.2)
        rig.load.latencies.clear()
        rig.run(seconds)
        spent = {name: value - before[name] for name, value in _reading(rig, case).items()}
        if rig.metric("tierflow_dead_letters_total"):
            raise TierflowError("events missed their window; is the machine busy with other work?")
        figures = {
            "cpu_us": 1e6 * (spent["own"] + spent["redis"]) / spent["events"],
            "redis_cpu_us": 1e6 * spent["redis"] / spent["events"],
            "events_per_second": spent["events"] / spent["time"],
        } | _footprint(rig)
        if spent["best"]:
            figures["share_of_optimum"] = spent["worth"] / spent["best"]
        if spent["draws"]:
            figures["offers_per_draw"] = spent["offers"] / spent["draws"]
        if case.rate:
            p50, p99, worst = 1000 * np.quantile(rig.load.latencies, (0.5, 0.99, 1))
            figures |= {"p50_ms": float(p50), "p99_ms": float(p99), "worst_ms": float(worst)}
        return figures


def measure_memory(case: Case, open_offers: int) -> Figures:
    with set_up(case) as rig:
        before = _used_memory(rig)
        rig.run(arrivals=open_offers)
        per_offer = (_used_memory(rig) - before) / open_offers
        return {"open_offers": open_offers, "redis_bytes_per_offer": per_offer} | _footprint(rig)


def _reading(rig: Rig, case: Case) -> Figures:
    own, in_redis = rig.cpu_seconds()
    counted = case.program == "tierflow"
    return {
        "time": time.monotonic(),
        "own": own,
        "redis": in_redis if counted else 0,
        "events": rig.metric("tierflow_events_total") if counted else rig.load.offers,
        "draws": rig.metric("tierflow_solver_duration_seconds_count"),
        "offers": rig.load.offers,
        "worth": rig.load.worth,
        "best": rig.load.best,
    }


def _footprint(rig: Rig) -> Figures:
    slow: Any = rig.redis.slowlog_get(-1)
    longest = max((entry["duration"] for entry in slow), default=0)
    return {"memory_mb": rig.memory() / 1e6, "longest_script_ms": longest / 1000}


def _used_memory(rig: Rig) -> int:
    info: Any = rig.redis.info("memory")
    return int(info["used_memory"])
