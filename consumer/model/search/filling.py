"""Fill tiers that have a capacity, where a slot goes to what adds most, not to the top profit."""

import numpy as np

from consumer.model.arrays import Floats, Ints, largest
from consumer.model.search.problem import Layout

_MAX_ROUNDS = 30


def best_filling(layout: Layout) -> tuple[Layout, bool]:
    """Deal the products out again and again, at the gains of the last deal, while that pays.

    With disjoint candidate sets this is Dinkelbach's method in every tier, and ends at the optimum.
    The flag says that it ended because the last deal changed nothing.
    """
    for _ in range(_MAX_ROUNDS):
        place = _deal(layout)
        if place.tobytes() == layout.place.tobytes():
            return layout, True
        dealt = Layout(layout.problem, place)
        if not layout.falls_short_of(dealt.value):
            break
        layout = dealt
    return layout, False


def _deal(layout: Layout) -> Ints:
    """From the front, give each tier the products that gain most by not waiting for a later."""
    problem = layout.problem
    edges = layout.gains.copy()
    waiting: Floats | float = 0.0
    for tier in reversed(range(1, problem.off)):
        waiting = np.maximum(waiting, layout.gains[tier] - layout.prices[tier])
        edges[tier - 1] -= waiting

    place = np.full(len(layout.place), problem.off)
    for tier, room in enumerate(problem.room):
        edge = edges[tier] * (place == problem.off) if tier else edges[0]
        best = largest(edge, room)
        place[best[edge[best] > 0]] = tier
    return place
