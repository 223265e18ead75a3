"""Filling tiers that have a capacity, where a slot goes to the product that adds most."""

import numpy as np

from consumer.model.arrays import Floats, Ints, largest
from consumer.model.optimiser.problem import Layout

_MAX_ROUNDS = 30


def best_filling(layout: Layout) -> tuple[Layout, bool]:
    """Reassign all products by their marginal gains, again and again while that adds profit.

    With disjoint candidate sets this is Dinkelbach's method in every tier, and ends at the optimum.
    The flag is true if it ended because a reassignment changed nothing.
    """
    for _ in range(_MAX_ROUNDS):
        place = _assign(layout)
        if place.tobytes() == layout.place.tobytes():
            return layout, True
        assigned = Layout(layout.problem, place)
        if not layout.falls_short_of(assigned.value):
            break
        layout = assigned
    return layout, False


def _assign(layout: Layout) -> Ints:
    """Give each tier in order the products whose gain there most exceeds their gain further on."""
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
