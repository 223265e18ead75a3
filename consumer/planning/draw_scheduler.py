"""Keeping a current draw for each segment, and for each kind of customer or request within it."""

import time
from collections.abc import Hashable

from consumer.model.context import Context
from consumer.planning.active_draw import ActiveDraw, SegmentDraw
from consumer.planning.draw_rate import DrawRateLimiter
from consumer.planning.model_cache import ModelCache
from consumer.storage.tables import SegmentKey
from consumer.telemetry.metrics import Metrics
from schemas.events import Arrival

# A catalogue change makes every draw outdated at once. So that customers do not wait for all of
# them, a batch spends only a share of the time since the last batch on renewals, up to a limit. A
# draw that has been outdated for too long is renewed regardless.
_RENEWAL_SHARE = 0.6
_MOST_RENEWAL_SECONDS = 0.03
_LONGEST_OUTDATED_SECONDS = 1.2
# Most personal draws are never used again, so few are kept, and not for long.
_MOST_PERSONAL_DRAWS = 4096
_LONGEST_PERSONAL_SECONDS = 3.0


class DrawScheduler:
    """Replaces a draw when it is used up, is old, or predates a catalogue change.

    A segment's draw is used up when it has served `offers_per_draw` offers. Times are in Unix
    seconds.
    """

    def __init__(self, cache: ModelCache, draw_every: int, metrics: Metrics) -> None:
        self._cache = cache
        self._metrics = metrics
        self._limiter = DrawRateLimiter(draw_every)
        self._personal_limiter = DrawRateLimiter(draw_every)
        self._draws: dict[SegmentKey, SegmentDraw] = {}
        self._personal: dict[Hashable, ActiveDraw] = {}
        # For each catalogue version, the last time at which it was the current one.
        self._last_current: dict[int, float] = {}
        self._now = self._lifetime = self._personal_lifetime = self._renewal_budget = 0.0
        self.offers_per_draw = self._offers_per_personal_draw = draw_every

    def begin_batch(self, arrivals: int, now: float) -> None:
        """Set the limits for a batch with this many arrivals."""
        # Batches may come from several threads, so this is the CPU time of the whole process.
        cpu_seconds = time.process_time()
        for limiter in (self._limiter, self._personal_limiter):
            limiter.note_arrivals(arrivals, now, cpu_seconds)
        self.offers_per_draw = self._limiter.offers_per_draw
        self._offers_per_personal_draw = self._personal_limiter.offers_per_draw
        self._lifetime = self._limiter.lifetime(len(self._draws))
        self._personal_lifetime = min(
            self._personal_limiter.lifetime(len(self._personal)), _LONGEST_PERSONAL_SECONDS
        )
        self._renewal_budget = min(abs(now - self._now) * _RENEWAL_SHARE, _MOST_RENEWAL_SECONDS)
        self._now = self._last_current[self._cache.catalogue.version] = now

    def current(self, segment_key: SegmentKey) -> SegmentDraw:
        """A draw for the segment that can serve at least one more offer."""
        draw = self._draws.get(segment_key)
        if (
            draw is None
            or draw.served >= self.offers_per_draw
            or self._should_renew(draw, self._lifetime)
        ):
            draw = self._draws[segment_key] = self._draw(*segment_key)
        return draw

    def personal(self, usual: SegmentDraw, context: Context, limited: Arrival | None) -> ActiveDraw:
        """A draw for a context, within the limits of the arrival `limited` if one is given."""
        key: Hashable = usual.placement.name, usual.segment, context
        if limited:
            # Lists of candidates are large, and are seldom sent twice.
            if limited.candidates is not None:
                return self._draw_personal(usual, context, limited)
            key = key, repr(limited.where), limited.exclude
        draw = self._personal.get(key)
        if (
            draw is None
            or draw.served >= self._offers_per_personal_draw
            or self._should_renew(draw, self._personal_lifetime)
        ):
            if len(self._personal) >= _MOST_PERSONAL_DRAWS:
                self._personal.clear()
            draw = self._personal[key] = self._draw_personal(usual, context, limited)
        return draw

    def discard_idle(self, now: float) -> None:
        """Free the draws that are too old to be used again."""
        since = now - _LONGEST_OUTDATED_SECONDS
        self._last_current = {v: last for v, last in self._last_current.items() if last >= since}
        versions = {self._cache.catalogue.version, *self._last_current}

        def usable(draw: ActiveDraw, lifetime: float) -> bool:
            return now - draw.started <= 2 * lifetime and draw.catalogue_version in versions

        self._draws = {k: d for k, d in self._draws.items() if usable(d, self._lifetime)}
        self._personal = {
            k: d for k, d in self._personal.items() if usable(d, self._personal_lifetime)
        }

    def _should_renew(self, draw: ActiveDraw, lifetime: float) -> bool:
        age = self._now - draw.started
        if self._renewal_budget > 0:
            return age > lifetime or draw.catalogue_version != self._cache.catalogue.version
        outdated_for = self._now - self._last_current.get(draw.catalogue_version, 0)
        return age > 2 * lifetime or outdated_for > _LONGEST_OUTDATED_SECONDS

    def _draw(self, placement_name: str, segment: str) -> SegmentDraw:
        placement = self._cache.placement(placement_name)
        placement.sync_catalogue()
        started = time.thread_time()
        draw = placement.bandit.draw(segment, self._now)
        self._metrics.solver_seconds.observe(time.thread_time() - started)
        active = SegmentDraw(draw, placement, segment, self._now)
        # The usual plan is built now, so that the limiter counts its cost as part of the draw.
        active.plan(active.quota.learners)
        took = time.thread_time() - started
        self._limiter.note_draw(took)
        self._renewal_budget -= took
        return active

    def _draw_personal(
        self, usual: SegmentDraw, context: Context, limited: Arrival | None
    ) -> ActiveDraw:
        started, placement = time.thread_time(), usual.placement
        allowed = usual.filter.allowed(limited) if limited else None
        draw = placement.bandit.personal_draw(usual.draw, usual.segment, context, allowed)
        active = ActiveDraw(draw, placement, usual.segment, context, self._now)
        active.catalogue_version = usual.catalogue_version
        if not active.plan().profits and limited:
            self._metrics.notices.warn(
                "empty-offer",
                f"no product with a profit may be offered to arrival {limited.arrival_id!r}; "
                "check its candidates and where against the catalogue's ids and features",
            )
        took = time.thread_time() - started
        self._metrics.personal_seconds.observe(took)
        self._personal_limiter.note_draw(took)
        self._renewal_budget -= took
        return active
