"""How much more the policy earns than the holdout, with an interval that is valid at any time.

People watch a trial and stop when it looks good, so the intervals form a confidence sequence: with
the stated confidence, all of them contain the true lift. It comes from a mixture sequential t-test,
which is valid as far as the arms' means are normal.

The offers of one customer are not independent, but she always falls in the same bucket, so the
buckets are. The variance is therefore taken between buckets.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

MIN_BUCKETS = 10
"""An arm needs sales in this many buckets before their spread says much about its variance."""

MIN_CUSTOMERS_WITHOUT_SALES = 5_000
"""An arm with this many customers gets an interval even if it has almost no sales."""

# The mixture's prior on the lift has the variance of an estimate from this many customers. Any
# value is valid. This one makes the interval narrowest for holdouts of a few thousand and more.
_PRIOR_CUSTOMERS = 1000


@dataclass(frozen=True)
class Lift:
    """Profit per customer in each arm, their difference, and that as a share of the holdout's.

    The relative figures are None where the holdout's profit is not clearly above zero.
    """

    policy: float
    holdout: float
    lift: float
    standard_error: float
    low: float
    high: float
    relative: float | None
    relative_low: float | None
    relative_high: float | None


@dataclass(frozen=True)
class _ArmSummary:
    customers: float
    mean: float
    variance: float
    freedom: int


def estimate_lift(
    policy_customers: ArrayLike,
    policy_profit: ArrayLike,
    holdout_customers: ArrayLike,
    holdout_profit: ArrayLike,
    confidence: float = 0.95,
) -> Lift | None:
    """Compare two arms from their sums per bucket. None while either has too little data."""
    policy = _summarise(policy_customers, policy_profit)
    holdout = _summarise(holdout_customers, holdout_profit)
    if policy is None or holdout is None:
        return None
    customers = 1 / (1 / policy.customers + 1 / holdout.customers)
    t = critical_value(customers, min(policy.freedom, holdout.freedom), confidence)
    if math.isinf(t):
        return None
    lift, error = policy.mean - holdout.mean, math.sqrt(policy.variance + holdout.variance)
    relative = lift / holdout.mean if holdout.mean > 0 else None
    bounds = (lift - t * error, lift + t * error, relative, *_relative_bounds(policy, holdout, t))
    return Lift(policy.mean, holdout.mean, lift, error, *bounds)


def critical_value(customers: float, freedom: int, confidence: float) -> float:
    """The t statistic at which the mixture's likelihood ratio is 1 / (1 - confidence).

    `customers` is the size of one sample whose mean would vary as much as the difference does.
    """
    shrinkage = 1 / (1 + customers / _PRIOR_CUSTOMERS)
    root = ((1 - confidence) ** 2 * shrinkage) ** (1 / (freedom + 1))
    return math.sqrt(freedom * (1 - root) / (root - shrinkage)) if root > shrinkage else math.inf


def _summarise(bucket_customers: ArrayLike, bucket_profit: ArrayLike) -> _ArmSummary | None:
    customers = np.asarray(bucket_customers, dtype=np.float64)
    profit = np.asarray(bucket_profit, dtype=np.float64)
    total, buckets = float(customers.sum()), int(np.count_nonzero(customers))
    few_sales = np.count_nonzero(profit) < MIN_BUCKETS and total < MIN_CUSTOMERS_WITHOUT_SALES
    if buckets < MIN_BUCKETS or few_sales:
        return None
    mean = float(profit.sum()) / total
    # The change in the mean when each bucket is left out: a jackknife, which stays valid when a
    # few frequent customers make their buckets much larger than the rest.
    shifts = (profit - mean * customers) / (total - customers)
    return _ArmSummary(total, mean, float(shifts @ shifts) * (buckets - 1) / buckets, buckets - 1)


def _relative_bounds(
    policy: _ArmSummary, holdout: _ArmSummary, t: float
) -> tuple[float | None, float | None]:
    """Fieller's interval for the ratio of the two means, less 1."""
    leading = holdout.mean**2 - t * t * holdout.variance
    if holdout.mean <= 0 or leading <= 0:
        return None, None
    centre = policy.mean * holdout.mean
    margin = t * math.sqrt(policy.mean**2 * holdout.variance + leading * policy.variance)
    return (centre - margin) / leading - 1, (centre + margin) / leading - 1
