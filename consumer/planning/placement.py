"""One placement's bandit, kept current with the catalogue and the counts."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from msgspec.structs import replace

from consumer.model.arrays import Floats
from consumer.model.bandit import Bandit
from consumer.model.config import BanditConfig
from consumer.model.context import SEGMENT, AttributeValue
from consumer.model.estimation.click_reporting import ClickReporting
from consumer.planning.catalogue import Catalogue
from consumer.planning.product_filter import ProductFilter
from consumer.settings.fields import PlacementSettings
from consumer.storage.records import Plan
from consumer.storage.tables import Estimate
from schemas.events import Arrival

ProductTiers = tuple[tuple[str, ...], ...]
"""The product ids of each tier."""


class PlacementModel:
    """A placement's bandit, and the showings that are reserved for its new products.

    released  for each product, the reserved showings whose cohort has closed
    open      the reserved showings that are still open. Other workers' reservations become known
              only when this worker makes its own, so this may be too low.
    revision  rises with each change to the catalogue or the counts

    `never_shown` has the products that are on sale here, and have no profit or no tier.
    """

    def __init__(
        self, name: str, settings: PlacementSettings, catalogue: Catalogue, rng: np.random.Generator
    ) -> None:
        self.name = name
        self.settings = settings
        self.catalogue = catalogue
        rules = BanditConfig(
            **{rule.name: getattr(settings, rule.name) for rule in fields(BanditConfig)}
        )
        self.bandit = Bandit(rules, rng)
        self.click_reporting = ClickReporting()
        self.released: Floats = np.zeros(0)
        self.open: Floats = np.zeros(0)
        self.catalogue_version = -1
        self.revision = 0
        self._headroom: Floats | None = None
        self.sync_catalogue()

    def sync_catalogue(self) -> None:
        """Give the bandit the current catalogue, if it has changed."""
        if self.catalogue_version == self.catalogue.version:
            return
        self.catalogue_version = self.catalogue.version
        self.shelf, self.new = self.catalogue.shelf(self.name, self.settings)
        on_sale = self.catalogue.on_sale(self.name, self.settings)
        self.never_shown = np.flatnonzero(on_sale & ~self.shelf.useful)
        self.bandit.set_shelf(self.shelf, self.new, self.catalogue.features)
        self.filter = ProductFilter(self.shelf, self.catalogue.positions, self.catalogue.features)
        added = (0, self.shelf.size - len(self.open))
        self.released, self.open = np.pad(self.released, added), np.pad(self.open, added)
        self._changed()

    def observe(self, value: AttributeValue, estimates: Mapping[int, Estimate]) -> None:
        """Replace the counts of a segment or a context value, for products given by position."""
        self._synced_products(estimates)
        rows = {product: row.product_counts() for product, row in estimates.items()}
        if value[0] == SEGMENT:
            self.bandit.observe(value[1], rows)
            self._changed()
        else:
            self.bandit.observe_context(value, rows)

    def observe_totals(self, segment: str, sums: Mapping[str, float]) -> None:
        """Replace a segment's row of the TOTALS table."""
        faded = "faded_" if "as_of" in sums else ""
        could, went = (
            [sums.get(f"{faded}{name}_{tier}", 0.0) for tier in range(1, self.settings.tiers)]
            for name in ("could_go_on", "went_on")
        )
        self.bandit.observe_go_on(segment, could, went, sums.get("as_of", time.time()))
        self.click_reporting.observe(segment, sums.get("customers", 0), sums.get("clicks", 0))

    def observe_released(self, totals: Mapping[int, int]) -> None:
        """Replace the total of released showings for some products."""
        products = self._synced_products(totals)
        granted = self.released[products] + self.open[products]
        self.released[products] = list(totals.values())
        self.observe_granted(products, granted.tolist())

    def observe_granted(self, products: Sequence[int], totals: Sequence[float]) -> None:
        """Take the totals of granted showings that Redis returned for some products."""
        for product, total in zip(products, totals, strict=True):
            self.open[product] = max(total - self.released[product], 0.0)

    def plan(self, **content: Any) -> Plan:
        """A plan with this content, and with the rules by which this placement learns from it."""
        return Plan(
            placement=self.name,
            silence=self.settings.silence,
            trial=self.settings.holdout_share > 0,
            purchases=self.settings.purchases,
            clicks_reported=self.click_reporting.active,
            **content,
        )

    def profits(self, tiers: ProductTiers) -> tuple[float, ...]:
        """The profit of each product in turn. One that is not in the catalogue has none."""
        profit, positions = self.shelf.profit, self.catalogue.positions
        found = [positions.get(product, len(profit)) for tier in tiers for product in tier]
        return tuple([float(profit[p]) if p < len(profit) else 0.0 for p in found])

    def holdout_tiers(self, arrival: Arrival) -> ProductTiers:
        """That setting without the products that this arrival may not be shown, or are not on sale.

        Gaps are not refilled.
        """
        given, ids = self.settings.holdout_tiers, self.catalogue.ids
        kept = {ids[p] for tier in given for p in self.catalogue.available(tier)}
        if arrival.candidates is not None:
            kept.intersection_update(arrival.candidates)
        if arrival.where:
            matching = self.filter.allowed(replace(arrival, candidates=tuple(kept)))
            kept = {ids[p] for p in matching.tolist()}
        kept.difference_update(arrival.exclude)
        padded = given + ((),) * (self.settings.tiers - len(given))
        return tuple([tuple([p for p in tier if p in kept]) for tier in padded])

    @property
    def headroom(self) -> Floats:
        """The showings that could bring each product to twice its goal, and no further."""
        if self._headroom is None:
            epochs, goal, _ = self.bandit.progress()
            self._headroom = 2 * goal - epochs
        return self._headroom

    def _synced_products(self, by_position: Mapping[int, object]) -> list[int]:
        if max(by_position) >= self.shelf.size:
            self.sync_catalogue()
        return list(by_position)

    def _changed(self) -> None:
        self.revision += 1
        self._headroom = None
