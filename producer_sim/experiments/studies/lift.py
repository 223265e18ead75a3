"""Whether the interval for the lift over a holdout contains the true lift as often as it says."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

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

BY_BUCKET = "by customer bucket (default)"
BY_OFFER = "offers taken as independent"

CONFIDENCES = (0.5, 0.8, 0.9, 0.95, 0.99)
STATED = CONFIDENCES.index(0.95)
_BUCKETS = 64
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
    """Coverage of the lift's interval, also with equal arms and with customers who return."""
    covered = {name: np.zeros((2, options.seeds, len(CONFIDENCES))) for name in TRIALS}
    for (number, name), seed in options.each_seed(enumerate(TRIALS)):
        rng = np.random.default_rng([seed, number])
        covered[name][:, seed] = coverage(TRIALS[name], options.scaled(400), rng)

    methods = (BY_BUCKET, BY_OFFER)
    rows = {
        name: {method: Statistic.over(shares[m, :, STATED]) for m, method in enumerate(methods)}
        for name, shares in covered.items()
    }
    ideal = {"as stated": Line(CONFIDENCES, np.array([CONFIDENCES]))}
    panels = [
        Panel(
            name,
            "stated confidence",
            "intervals that contain the true lift",
            ideal | {method: Line(CONFIDENCES, shares[m]) for m, method in enumerate(methods)},
            percent=True,
            y_from=0.2,
        )
        for name, shares in covered.items()
    ]
    title = "Trials whose 95% interval contains the true lift"
    return Report([ResultTable(title, dict.fromkeys(methods, ".1%"), rows)], panels)


def coverage(
    trial: LiftCase, repeats: int, rng: np.random.Generator, customers: int = 5000
) -> Floats:
    """The share of intervals that cover, by method (buckets, then offers) and by confidence."""
    world = retail_world(rng, 200, 0)
    best_sellers = np.flip(np.argsort(world.valuation[0]))[:12]
    holdout = _FixedOffer(world, (best_sellers[:4], best_sellers[4:]))
    policy = holdout if trial.same_offer else _FixedOffer(world, world.best_tiers(0))
    truth = policy.true_profit - holdout.true_profit

    hits = np.zeros((2, len(CONFIDENCES)))
    for _ in range(repeats):
        held_out = rng.binomial(customers, _HOLDOUT_SHARE)
        ours, our_profit = policy.serve(customers - held_out, trial.returning, rng)
        theirs, their_profit = holdout.serve(held_out, trial.returning, rng)
        # Shuffling the buckets parts offers from their customers, as if all were independent.
        shuffled = rng.permutation(ours), rng.permutation(theirs)
        for method, buckets in enumerate(((ours, theirs), shuffled)):
            sums = (*_sums(buckets[0], our_profit), *_sums(buckets[1], their_profit))
            for column, confidence in enumerate(CONFIDENCES):
                found = estimate_lift(*sums, confidence)
                hits[method, column] += found is not None and found.low <= truth <= found.high
    return hits / repeats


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


def _sums(bucket: Ints, profit: Floats) -> tuple[ArrayLike, ArrayLike]:
    return np.bincount(bucket, minlength=_BUCKETS), np.bincount(bucket, profit, _BUCKETS)
