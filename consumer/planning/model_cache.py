"""A worker's copy of the catalogue and of what has been learned."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from consumer.errors import TierflowError
from consumer.model.context import SEGMENT
from consumer.planning.catalogue import Catalogue
from consumer.planning.placement import PlacementModel
from consumer.settings.fields import Settings
from consumer.storage.store import RedisStore
from consumer.storage.tables import (
    CATALOGUE,
    CONTEXT_SAMPLES,
    CONTEXTS,
    ESTIMATES,
    RELEASED,
    TOTALS,
    Estimate,
    Table,
)

# Released showings are read before the estimates. Otherwise a worker could see that a cohort's
# showings are closed without seeing their epochs, and would show the product for them again.
_TABLES: tuple[Table[Any, Any], ...] = (
    CATALOGUE,
    RELEASED,
    ESTIMATES,
    TOTALS,
    CONTEXTS,
    CONTEXT_SAMPLES,
)
# Rows per read. A request may have to wait for one read.
_PAGE = 250
_UNSEEN_PLACEMENTS = 8


class StateChanged(TierflowError):
    """Redis no longer holds what this worker has seen in it."""

    def __init__(self) -> None:
        super().__init__("Redis has lost writes, or its state was replaced")


class ModelCache:
    """The catalogue and each placement's model, kept current by reading the changes in Redis."""

    def __init__(self, store: RedisStore, settings: Settings) -> None:
        self._store = store
        self._settings = settings
        self._rng = np.random.default_rng(settings.seed)
        self._versions = dict.fromkeys(_TABLES, 0)
        self._behind: set[Table[Any, Any]] = set()
        # By placement, attribute and value.
        self._estimates: defaultdict[tuple[str, str, str], dict[int, Estimate]] = defaultdict(dict)
        self._releases: defaultdict[str, dict[int, int]] = defaultdict(dict)
        self.catalogue = Catalogue()
        self.placements: dict[str, PlacementModel] = {}
        self._unseen = lru_cache(_UNSEEN_PLACEMENTS)(self._blank_model)

    def placement(self, name: str) -> PlacementModel:
        if name not in self.placements:
            settings = self._settings.placement(name)
            self.placements[name] = PlacementModel(name, settings, self.catalogue, self._rng)
        return self.placements[name]

    def for_reading(self, name: str) -> PlacementModel:
        """A placement's model, or a blank one that is not kept current. Any thread may call it."""
        return self.placements.get(name) or self._unseen(name, self.catalogue.version)

    def _blank_model(self, name: str, _catalogue_version: int) -> PlacementModel:
        settings, rng = self._settings.placement(name), np.random.default_rng(0)
        with self.catalogue.lock:
            return PlacementModel(name, settings, self.catalogue, rng)

    def load(self, on_step: Callable[[], None] = lambda: None) -> None:
        """Read everything and fit every model, on this thread. `on_step` is called as it goes."""
        while not self.sync():
            on_step()
        for placement in self.placements.values():
            placement.sync_catalogue()
            placement.bandit.update(time.time())
            on_step()

    @property
    def consistent(self) -> bool:
        """Whether the last read was complete, so that the tables' counts agree with each other."""
        return not (self._behind or self._estimates)

    @property
    def reads_next(self) -> bool:
        """Whether the next call of `sync` goes to Redis."""
        return not self._estimates

    def sync(self) -> bool:
        """Apply a few milliseconds' worth of changes. Returns whether none are left."""
        if self._estimates:
            (placement, attribute, value), changed = self._estimates.popitem()
            self.placement(placement).observe((attribute, value), changed)
        else:
            pages = self._read_pages()
            with self.catalogue.lock:
                self._sort(*pages)
        if self._estimates:
            return False
        while self._releases and ESTIMATES not in self._behind:
            placement, released = self._releases.popitem()
            self.placement(placement).observe_released(released)
        return not self._behind

    def _sort(self, *pages: list[Any]) -> None:
        listings, releases, estimates, totals, contexts, samples = pages
        position = self.catalogue.position
        for _, listing in listings:
            self.catalogue.put(listing.product, listing.launched)
        for (placement, product_id), released in releases:
            self._releases[placement][position(product_id)] = released
        for (placement, segment, product_id), estimate in estimates:
            self._estimates[placement, SEGMENT, segment][position(product_id)] = estimate
        for (placement, attribute, value, product_id), estimate in contexts:
            self._estimates[placement, attribute, value][position(product_id)] = estimate
        for placement, sample in samples:
            self.placement(placement).bandit.observe_sample(sample)
        for (placement, segment), sums in totals:
            self.placement(placement).observe_totals(segment, sums)

    def _read_pages(self) -> list[list[Any]]:
        asked = [
            table.ask_changes(self._store, seen, _PAGE) for table, seen in self._versions.items()
        ]
        pages = []
        for table, reply in zip(_TABLES, self._store.run_all(asked), strict=True):
            version, rows = table.read_changes(reply)
            if version < self._versions[table]:
                raise StateChanged
            self._versions[table] = version
            pages.append(rows)
        self._behind = {t for t, page in zip(_TABLES, pages, strict=True) if len(page) == _PAGE}
        return pages
