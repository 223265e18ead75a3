"""Fill tiers that have a capacity, where a slot goes to what adds most, not to the top profit."""

import numpy as np

from consumer.model.arrays import largest
from consumer.model.search.problem import Layout, Problem

_MAX_ROUNDS = 30


def best_filling(problem: Problem) -> Layout:
    """Deal the products out again and again, at the gains of the last deal, while that pays.

    With disjoint candidate sets this is Dinkelbach's method in every tier, and ends at the optimum.
    """
    layout = problem.empty()
    for _ in range(_MAX_ROUNDS):
        dealt = _deal(layout)
        if not layout.falls_short_of(dealt.value):
            break
        layout = dealt
    return layout


def _deal(layout: Layout) -> Layout:
    """From the front, give each tier the products that gain most by not waiting for a later."""
    problem = layout.problem
    edges = layout.gains.copy()
    waiting = np.zeros(len(layout.place))
    for tier in reversed(range(1, problem.off)):
        waiting = np.maximum(waiting, layout.gains[tier] - layout.prices[tier])
        edges[tier - 1] -= waiting

    place = np.full(len(layout.place), problem.off)
    for tier, room in enumerate(problem.room):
        edge = edges[tier]
        best = largest(edge, room)
        best = best[edge[best] > 0]
        place[best] = tier
        edges[tier + 1 :, best] = 0.0
    return Layout(problem, place)
