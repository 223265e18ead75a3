"""Learning the weight of each slot.

Good products are put in the best slots, so a slot's own rate of sales overstates its weight. The
fit therefore integrates each product's unknown rate out against its prior. A slot gets credit only
for what its products sold there beyond what they sell elsewhere, and beyond what was expected.

The log weights have a normal prior with no assumed shape: a level for each tier, a deviation for
each slot, and a multiple of the slots' effects on clicks. The weights stay exactly equal, as in the
paper, until the counts are strong evidence against that.

A product whose valuation has changed is also moved to another slot, which looks like an effect of
the slot. Such products fit the model badly, so the evidence is divided by the overdispersion of the
counts, as in a quasi-likelihood.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp, softmax

from consumer.model.arrays import Floats
from consumer.model.estimation.counts import SlotCounts
from consumer.model.slots import EQUAL_SLOTS, UNKNOWN_SLOT, SlotWeights, tier_of

# The standard deviations of a log weight that the fit averages over.
_DEVIATIONS = (0.04, 0.1, 0.25, 0.6)
# The Bayes factor at which unequal weights replace equal ones.
_STRONG_EVIDENCE = 20.0
_LARGEST_STEP = 1.0
_MOST_STEPS = 6
_CONVERGED = 0.05
_LOG_LIMIT = 7.0


@dataclass(frozen=True, eq=False)
class SlotFit:
    """`best` are the most probable weights if slots differ, and `differ` says whether they do."""

    best: SlotWeights = field(default_factory=partial(SlotWeights, ()))
    differ: bool = False

    @property
    def weights(self) -> SlotWeights:
        return self.best if self.differ else EQUAL_SLOTS


def normalised(weights: SlotWeights, counts: SlotCounts) -> SlotWeights:
    """The weights rescaled so that their mean over all trials in known slots is 1."""
    known = counts.slots != UNKNOWN_SLOT
    trials = np.bincount(counts.column, counts.trials, len(known))[known]
    if weights.all_one or not trials.sum() > 0:
        return weights
    return weights.divided_by(float(np.average(weights.at(counts.slots[known]), weights=trials)))


def fit_slot_weights(
    counts: SlotCounts, prior: Floats, start: SlotFit, hint: SlotWeights = EQUAL_SLOTS
) -> SlotFit:
    """Fit by Newton's method from `start`. `prior` has the pseudo-counts of each row of `counts`.

    `hint` has weights that these may resemble. How much they do is learned.
    """
    slots, known = counts.slots, counts.slots != UNKNOWN_SLOT
    if np.count_nonzero(known) < 2 or not counts.events.any():
        return SlotFit()
    # Counts vary 1 + rate times as much as Poisson counts, so each row's are scaled down by that.
    posterior = prior + counts.by_row(start.weights)
    scale = 1 / (1 + posterior[0] / posterior[1])
    shape, prior_rate = posterior[0] * scale, prior[1] * scale
    cell_events, cell_trials = counts.events * scale[counts.row], counts.trials * scale[counts.row]
    events = np.bincount(counts.column, cell_events, len(slots))
    trials = csr_array((cell_trials, (counts.row, counts.column)), (counts.row_count, len(slots)))

    same_tier = np.equal.outer(tier_of(slots), tier_of(slots))
    log_hint, level = np.log(hint.at(slots)), np.ones(same_tier.shape)
    unequal = [
        level + deviation**2 * (np.eye(len(slots)) + same_tier) + np.outer(log_hint, log_hint)
        for deviation in _DEVIATIONS
    ]
    log_weights = np.log(start.best.at(slots))
    for _ in range(_MOST_STEPS):
        weights = np.exp(log_weights)
        rate = prior_rate + trials @ weights
        expected = weights * (trials.T @ (shape / rate))
        scaled = csr_array(trials.multiply((np.sqrt(shape) / rate)[:, None]))
        information = np.diag(expected) - np.outer(weights, weights) * (scaled.T @ scaled).toarray()
        residuals = cell_events - cell_trials * weights[counts.column] * (shape / rate)[counts.row]
        dispersion = max(1.0, float(residuals @ residuals) / (float(information.trace()) + 1))
        information /= dispersion
        score = (events - expected) / dispersion + information @ log_weights

        _, equal_evidence = _normal_posterior(score, information, level)
        means, evidence = zip(
            *(_normal_posterior(score, information, prior) for prior in unequal), strict=True
        )
        step = softmax(evidence) @ np.array(means) - log_weights
        largest = float(np.abs(step).max())
        log_weights += step * min(1.0, _LARGEST_STEP / max(largest, 1e-12))
        log_weights = np.clip(log_weights, -_LOG_LIMIT, _LOG_LIMIT)
        if largest < _CONVERGED:
            break

    log_factor = float(logsumexp(evidence)) - math.log(len(unequal)) - equal_evidence
    best = SlotWeights.of_slots(slots[known], np.exp(log_weights[known]))
    return SlotFit(normalised(best, counts), log_factor > math.log(_STRONG_EVIDENCE))


def _normal_posterior(score: Floats, information: Floats, prior: Floats) -> tuple[Floats, float]:
    """The posterior mean and log evidence, for a zero-mean normal prior with covariance `prior`.

    The log likelihood of x is `score @ x - x @ information @ x / 2`.
    """
    system = np.eye(len(score)) + information @ prior
    mean = prior @ np.linalg.solve(system, score)
    return mean, float(score @ mean - np.linalg.slogdet(system)[1]) / 2
