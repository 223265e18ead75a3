"""One placement's bandit, kept level with the catalogue and the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import fields

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.bandit import Bandit, Rules
from consumer.planning.catalogue import Catalogue
from consumer.settings.fields import PlacementSettings
from consumer.state.tables import Estimate


class Placement:
    """`released` and `open` are each product's reserved showings, as far as this worker knows.

    It hears of other workers' reservations only when it makes its own, so `open` may be too low.
    """

    def __init__(
        self, name: str, settings: PlacementSettings, catalogue: Catalogue, rng: np.random.Generator
    ) -> None:
        self.name = name
        self.settings = settings
        self.catalogue = catalogue
        rules = Rules(**{rule.name: getattr(settings, rule.name) for rule in fields(Rules)})
        self.bandit = Bandit(rules, rng)
        self.released: Floats = np.zeros(0)
        self.open: Floats = np.zeros(0)
        self.stocked = -1
        self.revision = 0
        self._headroom: Floats | None = None
        self.restock()

    def restock(self) -> None:
        """Take up any change in the catalogue."""
        if self.stocked == self.catalogue.version:
            return
        self.stocked = self.catalogue.version
        self.shelf, self.new = self.catalogue.shelf(self.name, self.settings)
        self.bandit.stock(self.shelf, self.new)
        added = (0, self.shelf.size - len(self.open))
        self.released, self.open = np.pad(self.released, added), np.pad(self.open, added)
        self._changed()

    def observe(self, segment: str, estimates: Mapping[int, Estimate]) -> None:
        products = self._stocked(estimates)
        counts = [(e.purchases, e.epochs, *e.weighed, e.as_of) for e in estimates.values()]
        self.bandit.observe(segment, np.array(products), np.array(counts, dtype=np.float64))
        self._changed()

    def observe_totals(self, segment: str, sums: Mapping[str, float]) -> None:
        could, went = (
            [sums.get(f"{name}_{tier}", 0.0) for tier in range(1, self.settings.tiers)]
            for name in ("could_go_on", "went_on")
        )
        self.bandit.observe_go_on(segment, could, went)

    def observe_released(self, totals: Mapping[int, int]) -> None:
        products = self._stocked(totals)
        granted = self.released[products] + self.open[products]
        self.released[products] = list(totals.values())
        self.observe_granted(products, granted.tolist())

    def observe_granted(self, products: Sequence[int], totals: Sequence[float]) -> None:
        for product, total in zip(products, totals, strict=True):
            self.open[product] = max(total - self.released[product], 0.0)

    @property
    def headroom(self) -> Floats:
        """The showings that could bring each product to twice its goal, and no further."""
        if self._headroom is None:
            epochs, goal, _ = self.bandit.progress()
            self._headroom = 2 * goal - epochs
        return self._headroom

    def _stocked(self, by_position: Mapping[int, object]) -> list[int]:
        if max(by_position) >= self.shelf.size:
            self.restock()
        return list(by_position)

    def _changed(self) -> None:
        self.revision += 1
        self._headroom = None
