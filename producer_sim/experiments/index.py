"""The studies by name."""

import re
from collections.abc import Callable

from consumer.errors import InputError
from consumer.suggest import unknown
from producer_sim.experiments.report import Report, StudyOptions
from producer_sim.experiments.studies import (
    drift,
    leavers,
    lift,
    marketplace,
    optimiser,
    paper,
    personal,
    planning,
    real_shop,
    segments,
    speed,
    stopping,
)

STUDIES: dict[str, Callable[[StudyOptions], Report]] = {
    "1": paper.robustness,
    "2": paper.explore_then_exploit,
    "3": paper.random_tier,
    "real-shop": real_shop.real_shop,
    "rivals": real_shop.rivals,
    "misleading": real_shop.misleading,
    "personal": personal.personal,
    "personal-rivals": personal.personal_rivals,
    "marketplace": marketplace.marketplace,
    "scale": marketplace.scale,
    "draws": marketplace.draws,
    "segments": segments.segments,
    "drift": drift.drift,
    "leavers": leavers.leavers,
    "lift": lift.lift,
    "stopping": stopping.stopping,
    "optimiser": optimiser.optimiser,
    "planning": planning.planning,
    "speed": speed.speed,
}

_ALIASES = {
    "robustness": "1",
    "explore-then-exploit": "2",
    "random-tier": "3",
    "half-life": "drift",
    "go-on": "leavers",
    "holdout": "lift",
    "sequential": "stopping",
    "optimizer": "optimiser",
}


def resolve(spelling: str) -> str:
    """The name in `STUDIES` that is meant, also by `exp1`, `Experiment-1` or an alias."""
    name = re.sub(r"[_ ]", "-", spelling.strip().lower())
    name = re.sub(r"^(experiment|exp|paper|e)-?(?=\d)", "", name)
    name = _ALIASES.get(name, name)
    if name not in STUDIES:
        raise InputError(f"{unknown('experiment', spelling, STUDIES)} (--help lists them)")
    return name
