"""A placement's model at one moment, as the explanations need it."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from consumer.model.arrays import Floats, Mask
from consumer.model.choice import Tiers, expected_profit
from consumer.model.optimiser.solve import optimise
from consumer.planning.catalogue import Catalogue
from consumer.planning.placement import PlacementModel


class ModelView:
    """Any thread may make one. With no `segment`, it is for the placement's average customer.

    epochs, goal, learning  as `Bandit.progress` gives them, for each product of `shelf`
    """

    def __init__(self, placement: PlacementModel, now: float, segment: str | None = None) -> None:
        self.model, self.now, self.segment = placement, now, segment
        self.name, self.settings = placement.name, placement.settings
        self.catalogue = catalogue = placement.catalogue
        with catalogue.lock:
            self.shelf, _ = catalogue.shelf(self.name, self.settings)
            self.on_sale = catalogue.on_sale(self.name, self.settings)
        self.posterior, self.parameters, self.go_on = placement.bandit.beliefs_now(
            segment or "", now
        )
        epochs, goal, learning = placement.bandit.progress()
        self.epochs: Floats = self._per_product(epochs)
        self.goal: Floats = self._per_product(goal)
        self.learning: Mask = self._per_product(learning) > 0

    @cached_property
    def estimates(self) -> Floats:
        products = np.arange(self.shelf.size)
        if self.segment is None:
            return self.posterior.estimates(products)
        return self.posterior.segment_estimates(self.segment, products)

    @cached_property
    def best(self) -> Tiers:
        """The tiers that would be offered if the estimates were known to be right."""
        return optimise(self.shelf, self.estimates, self.go_on, self.posterior.slots)

    @cached_property
    def best_profit(self) -> float:
        slots = self.posterior.slots
        return expected_profit(self.best, self.shelf.profit, self.estimates, self.go_on, slots)

    @cached_property
    def earned(self) -> Mask:
        """The products that are in the best tiers, and have had an epoch."""
        in_best = np.isin(np.arange(self.shelf.size), np.concatenate(self.best))
        return in_best & (self.epochs > 0)

    def position(self, product_id: str) -> int | None:
        position = self.catalogue.positions.get(product_id, self.shelf.size)
        return position if position < self.shelf.size else None

    def _per_product(self, values: Floats | Mask) -> Floats:
        """The bandit may not have been given the newest products yet."""
        held = values[: self.shelf.size].astype(np.float64)
        return np.pad(held, (0, self.shelf.size - len(held)))


def names_of(catalogue: Catalogue, product_ids: Iterable[str]) -> dict[str, str]:
    """The names of those that have one."""
    named = ((p, catalogue.names.get(catalogue.positions.get(p, -1))) for p in product_ids)
    return {product_id: name for product_id, name in named if name}


def label(catalogue: Catalogue, product_id: str) -> str:
    """A product as a sentence names it."""
    name = names_of(catalogue, [product_id]).get(product_id)
    return f"{name} ({product_id})" if name else product_id
