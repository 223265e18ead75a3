"""A small summary of a placement, which other threads may read."""

from typing import NamedTuple

import numpy as np

from consumer.planning.placement import Placement

_LISTED = 30


class Launch(NamedTuple):
    """A new product's epochs over all segments, and whether it is still owed any."""

    product_id: str
    epochs: int
    goal: int
    learning: bool


class Outlook(NamedTuple):
    """`products` may be offered, and `learning` of them are short of their goal.

    `launches` has those under way, then those yet to start, then those that have met their goal,
    each newest first. `most_shown` has the products with the most epochs, with their profits.
    """

    revision: int
    products: int
    learning: int
    launches: tuple[Launch, ...]
    most_shown: dict[str, float]


def outlook_of(placement: Placement) -> Outlook:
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
    return Outlook(
        revision=placement.revision,
        products=int(offered.sum()),
        learning=len(waiting),
        launches=tuple(
            Launch(ids[p], int(epochs[p]), int(goal[p]), bool(learning[p])) for p in launches
        ),
        most_shown={ids[p]: float(shelf.profit[p]) for p in shown[np.argsort(-epochs[shown])]},
    )
