"""The paper's search: each tier takes its candidates down to a profit threshold."""

from itertools import combinations

import numpy as np

from consumer.model.arrays import Floats, Ints, Mask
from consumer.model.optimiser.problem import Layout, Problem

_MAX_ROUNDS = 20


def best_thresholds(problem: Problem) -> Layout:
    """The best pair of thresholds for two tiers; with more, each pair is re-cut until none gains.

    With disjoint candidate sets and no capacity, this is the optimum for any number of tiers.
    """
    layout = problem.empty()
    if problem.off == 1:
        earnings, weights, _ = _running_sums(problem, problem.eligible[0, : problem.room[0]])
        cut = (earnings / (1.0 + weights)).argmax()
        return Layout(problem, (np.arange(len(layout.place)) >= cut).astype(np.intp))
    if problem.off == 2:
        return _recut(layout, 0, 1)
    for _ in range(_MAX_ROUNDS):
        before = layout
        for front, back in combinations(range(problem.off), 2):
            layout = max(layout, _recut(layout, front, back), key=lambda option: option.value)
        if not before.falls_short_of(layout.value):
            break
    return layout


def _recut(layout: Layout, front: int, back: int) -> Layout:
    """Choose two tiers' thresholds together, exactly, with all other tiers held as they are."""
    problem = layout.problem
    place = np.where((layout.place == front) | (layout.place == back), problem.off, layout.place)
    for_front, for_back = problem.eligible[[front, back]] & (place == problem.off)

    # No product belongs in the front tier whose profit is less than that tier can earn alone.
    earnings, weights, counts = _running_sums(problem, for_front)
    fitting = counts.searchsorted(problem.room[front], "right")
    alone = (earnings[:fitting] / (1.0 + weights[:fitting])).max()
    cuts = min(int(fitting), int(np.count_nonzero(problem.profit >= alone)) + 1)

    back_values, back_cuts = _best_back_cuts(layout, back, for_back, for_front, cuts)
    for tier in reversed(range(front, back)):
        back_values = problem.go_on[tier] * back_values
        if tier > front:
            back_values = (layout.earnings[tier] + back_values) / (1.0 + layout.weights[tier])
    cut = ((earnings[:cuts] + back_values) / (1.0 + weights[:cuts])).argmax()

    place[: back_cuts[cut]][for_back[: back_cuts[cut]]] = back
    place[:cut][for_front[:cut]] = front
    return Layout(problem, place)


def _best_back_cuts(
    layout: Layout, back: int, for_back: Mask, for_front: Mask, front_cuts: int
) -> tuple[Floats, Ints]:
    """The back tier's best value and cut for every cut of the front tier at once.

    A tier's best threshold equals its own value, so cutting at the value and valuing the cut in
    turn (Dinkelbach's method) rises to the answer in a few steps.
    """
    problem = layout.problem
    onward = problem.go_on[back] * layout.values[back + 1] if back + 1 < problem.off else 0.0
    offered = _running_sums(problem, for_back)
    taken = _running_sums(problem, (for_back & for_front)[: front_cuts - 1])
    front_cut = np.arange(front_cuts)

    limit = offered[2].searchsorted(problem.room[back] + taken[2], "right") - 1
    overfull = (offered[2, :front_cuts] - taken[2]).searchsorted(problem.room[back], "right")
    limit[overfull:] = overfull - 1

    falling = -problem.profit
    cut = limit
    while True:
        earnings, weights = offered[:2].take(cut, axis=1)
        lost = taken[:2].take(np.minimum(cut, front_cut), axis=1)
        values = (earnings - lost[0] + onward) / (1.0 + weights - lost[1])
        tighter = np.minimum(falling.searchsorted(-values), cut)
        if (tighter == cut).all():
            return values, cut
        cut = tighter


def _running_sums(problem: Problem, members: Mask) -> Floats:
    """Earnings, weight and count of the members that stand before each cut."""
    size = len(members)
    sums = np.zeros((3, size + 1))
    sums[:, 1:] = members
    sums[:2, 1:] *= problem.terms[:, :size]
    return sums.cumsum(axis=1)
