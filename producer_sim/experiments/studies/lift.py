"""Whether the lift's interval keeps containing the true lift while someone watches it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from consumer.model.arrays import Floats, Ints
from consumer.model.choice import Tiers
from consumer.model.estimation.lift import estimate_lift
from producer_sim.experiments.report import (
    Line,
    Panel,
    Report,
    ResultTable,
    Statistic,
    StudyOptions,
)
from producer_sim.shop.world import World, retail_world

METHODS = ("valid at any time (default)", "t interval", "any time, offers taken as independent")

_LOOKS = 100
_BUCKETS = 64
_T_QUANTILE = float(stdtrit(_BUCKETS - 1, 0.975))
_HOLDOUT_SHARE = 0.1
_SCALES = (0.05, 0.2, 1.0, 3.0)
"""Four equally common kinds of customer. Each multiplies all valuations, on every visit."""


@dataclass(frozen=True)
class LiftCase:
    same_offer: bool
    returning: bool


TRIALS = {
    "A/B": LiftCase(same_offer=False, returning=False),
    "A/A": LiftCase(same_offer=True, returning=False),
    "A/B, customers return": LiftCase(same_offer=False, returning=True),
    "A/A, customers return": LiftCase(same_offer=True, returning=True),
}


def lift(options: StudyOptions) -> Report:
    """Coverage of the lift's interval over 100 looks, also where customers return."""
    runs: dict[str, list[Coverage]] = {name: [] for name in TRIALS}
    for (number, name), seed in options.each_seed(enumerate(TRIALS)):
        rng = np.random.default_rng([seed, number])
        runs[name].append(coverage(TRIALS[name], options.scaled(200), rng))

    rows, panels, looks = {}, [], np.arange(1, _LOOKS + 1)
    for name, seeds in runs.items():
        watched = np.array([one.watched for one in seeds]).swapaxes(0, 1)
        rows[name] = {m: Statistic.over(w[:, -1]) for m, w in zip(METHODS, watched, strict=True)}
        rows[name]["t interval, last look only"] = Statistic.over(one.last_t for one in seeds)
        lines = {method: Line(looks, w) for method, w in zip(METHODS, watched, strict=True)}
        y_label = "trials with no miss so far"
        panels.append(Panel(name, "looks", y_label, lines, {"95%": 0.95}, percent=True, y_from=0.5))
    title = f"Trials whose 95% interval contains the true lift at every one of {_LOOKS} looks"
    return Report([ResultTable(title, dict.fromkeys(rows[name], ".1%"), rows)], panels)


class Coverage(NamedTuple):
    """Shares of the trials.

    watched  by method and look, those whose interval has always contained the true lift
    last_t   those whose t interval contains it at the last look
    """

    watched: Floats
    last_t: float


def coverage(
    trial: LiftCase,
    repeats: int,
    rng: np.random.Generator,
    customers: int = 20_000,
    looks: int = _LOOKS,
) -> Coverage:
    world = retail_world(rng, 200, 0)
    best_sellers = np.flip(np.argsort(world.valuation[0]))[:12]
    holdout = _FixedOffer(world, (best_sellers[:4], best_sellers[4:]))
    policy = holdout if trial.same_offer else _FixedOffer(world, world.best_tiers(0))
    truth = policy.true_profit - holdout.true_profit

    covers = np.ones((repeats, len(METHODS), looks), dtype=np.bool_)
    for repeat in covers:
        held_out = rng.binomial(customers, _HOLDOUT_SHARE)
        arms = (
            policy.serve(customers - held_out, trial.returning, rng),
            holdout.serve(held_out, trial.returning, rng),
        )
        by_bucket = np.concatenate([_running_sums(b, p, looks, rng) for b, p in arms], axis=1)
        # Shuffling the buckets parts offers from their customers, as if all were independent.
        by_offer = np.concatenate(
            [_running_sums(rng.permutation(b), p, looks, rng) for b, p in arms], axis=1
        )
        for look in range(looks):
            if found := estimate_lift(*by_bucket[look]):
                repeat[0, look] = found.low <= truth <= found.high
                repeat[1, look] = abs(found.lift - truth) <= _T_QUANTILE * found.standard_error
            if found := estimate_lift(*by_offer[look]):
                repeat[2, look] = found.low <= truth <= found.high
    watched = np.logical_and.accumulate(covers, axis=2).mean(axis=0)
    return Coverage(watched, float(covers[:, 1, -1].mean()))


class _FixedOffer:
    """One fixed offer, and what each kind of customer does with it."""

    def __init__(self, world: World, tiers: Tiers) -> None:
        kinds = replace(world, valuation=np.outer(_SCALES, world.valuation[0]))
        chances = np.array([kinds.outcome_chances(tiers, 0, k)[1] for k in range(len(_SCALES))])
        self._profit = np.append(world.shelf.profit[np.concatenate(tiers)], np.zeros(len(tiers)))
        # Kind k's outcomes divide the stretch from k to k + 1 among them.
        self._bounds = chances.cumsum()[:-1]
        self.true_profit = float((chances @ self._profit).mean())

    def serve(
        self, customers: int, returning: bool, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """The bucket and the profit of every visit that these customers make."""
        visits = np.ceil(rng.lognormal(0.7, 1.0, customers)).astype(np.intp) if returning else 1
        kind = rng.integers(len(_SCALES), size=customers).repeat(visits)
        bucket = rng.integers(_BUCKETS, size=customers).repeat(visits)
        outcome = self._bounds.searchsorted(kind + rng.random(len(kind)))
        return bucket, self._profit[outcome % len(self._profit)]


def _running_sums(bucket: Ints, profit: Floats, looks: int, rng: np.random.Generator) -> Floats:
    """By look: each bucket's visits so far, and its profit. A visit comes at a random time."""
    cell, size = rng.integers(looks, size=len(bucket)) * _BUCKETS + bucket, looks * _BUCKETS
    sums = np.array((np.bincount(cell, minlength=size), np.bincount(cell, profit, size)))
    return sums.reshape(2, looks, _BUCKETS).cumsum(axis=1).swapaxes(0, 1)
