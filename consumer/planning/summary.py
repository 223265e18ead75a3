"""A small summary of a placement, which other threads may read."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from consumer.planning.placement import PlacementModel

_LISTED = 30


class LaunchProgress(NamedTuple):
    """A new product's epochs over all segments, and whether it is still owed any."""

    product_id: str
    epochs: int
    goal: int
    learning: bool


class PlacementSummary(NamedTuple):
    """What the page and the gauges show of one placement.

    revision    the model's revision when this was made
    products    how many products may be offered
    learning    how many of them are short of their learning goal
    launches    some new products, newest first: those being shown, those waiting, those finished
    most_shown  the products with the most epochs, each with its profit
    """

    revision: int
    products: int
    learning: int
    launches: tuple[LaunchProgress, ...]
    most_shown: dict[str, float]


class LatestSummaries:
    """The summary of each placement. One thread updates it, and any may read `by_placement`."""

    def __init__(self) -> None:
        self.by_placement: Mapping[str, PlacementSummary] = {}

    def update(self, placements: Mapping[str, PlacementModel]) -> None:
        """Summarise the placements that have changed since the last update."""
        held = self.by_placement
        self.by_placement = {
            name: held[name]
            if name in held and held[name].revision == placement.revision
            else summarise(placement)
            for name, placement in placements.items()
        }

    def clear(self) -> None:
        self.by_placement = {}


def summarise(placement: PlacementModel) -> PlacementSummary:
    ids, shelf = placement.catalogue.ids, placement.shelf
    epochs, goal, learning = placement.bandit.progress()
    offered = shelf.deepest >= 0
    waiting = np.flatnonzero(learning)[::-1]
    under_way = epochs[waiting] + placement.open[waiting] > 0
    waiting = np.concatenate((waiting[under_way], waiting[~under_way]))
    done = np.flatnonzero(placement.new & offered & ~learning & (goal > 0))[::-1]
    launches = np.concatenate((waiting[:_LISTED], done[:_LISTED]))[:_LISTED].tolist()
    shown = np.flatnonzero(offered & (epochs > 0))
    if len(shown) > _LISTED:
        shown = shown[np.argpartition(-epochs[shown], _LISTED)[:_LISTED]]
    return PlacementSummary(
        revision=placement.revision,
        products=int(offered.sum()),
        learning=len(waiting),
        launches=tuple(
            LaunchProgress(ids[p], int(epochs[p]), int(goal[p]), bool(learning[p]))
            for p in launches
        ),
        most_shown={ids[p]: float(shelf.profit[p]) for p in shown[np.argsort(-epochs[shown])]},
    )
