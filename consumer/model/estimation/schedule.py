"""Deciding when a placement's posterior must be computed again, and how thoroughly."""

import math

from consumer.model.estimation.estimator import ROUNDS_FROM_SCRATCH

# The shared parameters are fitted again after this long, or once the counts have grown this much.
_REFIT_SECONDS = 1.0
_REFIT_GROWTH = 1.25
# After a larger change than this, such as an import, the last fit is too far off for one round.
_LARGE_GROWTH = 2.0
# Under a half-life, beliefs change with time alone.
_UPDATES_PER_HALF_LIFE = 32


class FitSchedule:
    """Tracks what has changed since the last update and the last fit. Times are Unix seconds."""

    def __init__(self, half_life: float | None) -> None:
        self._stale_after = half_life / _UPDATES_PER_HALF_LIFE if half_life else math.inf
        self._updated_at = self._fitted_at = -math.inf
        self._fitted_total = 0.0
        self._needs_update = self._needs_fit = False
        self._changed_features = 0

    def note_counts(self) -> None:
        self._needs_update = self._needs_fit = True

    def note_features(self, products: int) -> None:
        """Note that this many products were added, or had their features changed."""
        if products:
            self._needs_update = self._needs_fit = True
            self._changed_features += products

    def take(self, now: float, total: float, size: int, may_fit: bool) -> int | None:
        """The rounds of fitting to do now, or None if the posterior is current.

        `total` is the sum of all counts, and `size` the number of products. Without `may_fit` the
        answer is at most 0, and any fit that is due stays due.
        """
        if total and abs(now - self._updated_at) > self._stale_after:
            self.note_counts()
        low, high = sorted((total, self._fitted_total))
        due = high > _REFIT_GROWTH * low or abs(now - self._fitted_at) >= _REFIT_SECONDS
        rounds = 0
        if self._needs_fit and due and may_fit:
            far_off = high > _LARGE_GROWTH * low or _LARGE_GROWTH * self._changed_features > size
            rounds = ROUNDS_FROM_SCRATCH if far_off and total else 1
            self._fitted_at, self._fitted_total = now, total
            self._needs_fit, self._changed_features = False, 0
        elif not self._needs_update:
            return None
        self._needs_update, self._updated_at = False, now
        return rounds
