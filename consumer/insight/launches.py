"""How the launches of the last week are doing."""

from typing import Literal

import msgspec
import numpy as np

from consumer.insight.model_view import ModelView
from consumer.storage.store import RedisStore
from consumer.storage.tables import PRODUCT_TOTALS

_WEEK_SECONDS = 7 * 24 * 3600
# The sums cover at most this many launches, so that a large catalogue costs little to look at.
_MOST_SUMMED = 2000


class Launch(msgspec.Struct, frozen=True):
    """`cost` is the expected profit that was given up in showings that were only for learning."""

    product_id: str
    state: Literal["earned", "learning", "learned"]
    epochs: int
    goal: int
    showings: int
    purchases: int
    profit: float
    cost: float


class Launches(msgspec.Struct, frozen=True):
    """`listed` has some of the `count` launches, and `sums` adds up the first `summed` of them."""

    count: int
    earned: int
    learning: int
    summed: int
    sums: dict[str, float]
    listed: list[Launch]


def recent_launches(store: RedisStore, view: ModelView, most: int) -> Launches:
    """The new products that went on sale in the last seven days, or are still being learned.

    The newest come first. Those that have earned a place, are being learned and have been learned
    take turns in the list, and those that have had no epoch come last.
    """
    with view.catalogue.lock:
        recent = view.catalogue.launched_since(round(1000 * (view.now - _WEEK_SECONDS)))
    products = np.flatnonzero(recent[: view.shelf.size] & view.on_sale | view.learning)[::-1]
    earned, learning = view.earned[products], view.learning[products]
    started = view.epochs[products] > 0
    groups = [earned, learning & started & ~earned, started & ~learning & ~earned]
    turn = np.select(groups, [group.cumsum() for group in groups], len(products) + 1)
    order = turn.argsort(kind="stable")
    first = products[order[:_MOST_SUMMED]].tolist()
    totals = PRODUCT_TOTALS.get(store, [(view.name, view.catalogue.ids[p]) for p in first])

    def launch(at: int) -> Launch:
        product_id = view.catalogue.ids[at]
        row = totals.get((view.name, product_id), {})
        return Launch(
            product_id=product_id,
            state="earned" if view.earned[at] else "learning" if view.learning[at] else "learned",
            epochs=round(view.epochs[at]),
            goal=round(view.goal[at]),
            showings=round(row.get("showings", 0)),
            purchases=round(row.get("purchases", 0)),
            profit=row.get("profit", 0.0),
            # Adding a product can raise the expected profit, and then it has cost nothing.
            cost=max(row.get("learning_cost", 0.0), 0.0),
        )

    launches = [launch(at) for at in first]
    sums = {
        name: sum(getattr(one, name) for one in launches)
        for name in ("showings", "purchases", "profit", "cost")
    }
    counts = len(products), int(earned.sum()), int((learning & ~earned).sum()), len(launches)
    return Launches(*counts, sums, launches[:most])
