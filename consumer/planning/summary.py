"""A small summary of a placement, which other threads may read."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from consumer.planning.placement import PlacementModel

_LISTED = 30


class PlacementSummary(NamedTuple):
    """What the page and the gauges show of one placement.

    revision     the model's revision when this was made
    products     how many products may be offered
    learning     how many of them are short of their learning goal
    never_shown  how many products are on sale, and have no profit or no tier
    most_shown   the products with the most epochs, each with its profit
    """

    revision: int
    products: int
    learning: int
    never_shown: int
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
    epochs, _, learning = placement.bandit.progress()
    offered = shelf.deepest >= 0
    shown = np.flatnonzero(offered & (epochs > 0))
    if len(shown) > _LISTED:
        shown = shown[np.argpartition(-epochs[shown], _LISTED)[:_LISTED]]
    return PlacementSummary(
        revision=placement.revision,
        products=int(offered.sum()),
        learning=int(learning.sum()),
        never_shown=len(placement.never_shown),
        most_shown={ids[p]: float(shelf.profit[p]) for p in shown[np.argsort(-epochs[shown])]},
    )
