"""Keeping a current draw for each segment."""

import time

from consumer.planning.active_draw import ActiveDraw
from consumer.planning.draw_rate import DrawRateLimiter
from consumer.planning.model_cache import ModelCache
from consumer.storage.tables import SegmentKey
from consumer.telemetry.metrics import Metrics

# A catalogue change makes every segment's draw outdated at once. So that customers do not wait
# for all of them, a batch spends only a share of the time since the last batch on renewals, up to
# a limit. A draw that has been outdated for too long is renewed regardless.
_RENEWAL_SHARE = 0.6
_MOST_RENEWAL_SECONDS = 0.03
_LONGEST_OUTDATED_SECONDS = 1.2


class DrawScheduler:
    """Replaces a segment's draw when it is used up, is old, or predates a catalogue change.

    A draw is used up when it has served `offers_per_draw` offers. Times are in Unix seconds.
    """

    def __init__(self, cache: ModelCache, draw_every: int, metrics: Metrics) -> None:
        self._cache = cache
        self._metrics = metrics
        self._limiter = DrawRateLimiter(draw_every)
        self._draws: dict[SegmentKey, ActiveDraw] = {}
        # For each catalogue version, the last time at which it was the current one.
        self._last_current: dict[int, float] = {}
        self._now = self._lifetime = self._renewal_budget = 0.0
        self.offers_per_draw = draw_every

    def begin_batch(self, arrivals: int, now: float) -> None:
        """Set the limits for a batch with this many arrivals."""
        self._limiter.note_arrivals(arrivals, now, time.thread_time())
        self.offers_per_draw = self._limiter.offers_per_draw
        self._lifetime = self._limiter.lifetime(len(self._draws))
        self._renewal_budget = min(abs(now - self._now) * _RENEWAL_SHARE, _MOST_RENEWAL_SECONDS)
        self._now = self._last_current[self._cache.catalogue.version] = now

    def current(self, segment_key: SegmentKey) -> ActiveDraw:
        """A draw for the segment that can serve at least one more offer."""
        draw = self._draws.get(segment_key)
        if draw is None or draw.served >= self.offers_per_draw or self._should_renew(draw):
            draw = self._draws[segment_key] = self._draw(*segment_key)
        return draw

    def discard_idle(self, now: float) -> None:
        """Free the draws that are too old to be used again."""
        since = now - _LONGEST_OUTDATED_SECONDS
        self._last_current = {v: last for v, last in self._last_current.items() if last >= since}
        usable_versions = {self._cache.catalogue.version, *self._last_current}
        self._draws = {
            segment_key: draw
            for segment_key, draw in self._draws.items()
            if now - draw.started <= 2 * self._lifetime
            and draw.catalogue_version in usable_versions
        }

    def _should_renew(self, draw: ActiveDraw) -> bool:
        age = self._now - draw.started
        if self._renewal_budget > 0:
            return age > self._lifetime or draw.catalogue_version != self._cache.catalogue.version
        outdated_for = self._now - self._last_current.get(draw.catalogue_version, 0)
        return age > 2 * self._lifetime or outdated_for > _LONGEST_OUTDATED_SECONDS

    def _draw(self, placement_name: str, segment: str) -> ActiveDraw:
        placement = self._cache.placement(placement_name)
        placement.sync_catalogue()
        started = time.thread_time()
        draw = placement.bandit.draw(segment, self._now)
        self._metrics.solver_seconds.observe(time.thread_time() - started)
        active = ActiveDraw(draw, placement, segment, self._now)
        # The usual plan is built now, so that the limiter counts its cost as part of the draw.
        active.plan(active.quota.learners)
        took = time.thread_time() - started
        self._limiter.note_draw(took)
        self._renewal_budget -= took
        return active
