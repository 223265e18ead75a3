"""Which draw of the policy serves each segment, and when it gives way to the next."""

import time

from consumer.observe.metrics import Metrics
from consumer.planning.mirror import Mirror
from consumer.planning.pace import Pace
from consumer.planning.quota import Quota
from consumer.planning.turn import Turn
from consumer.state.tables import Context

# A change of catalogue outdates every segment's draw at once. So that customers do not wait for
# them all, renewals get only a share of the time, and a draw may wait some seconds for its own.
_RENEWING_SHARE = 0.6
_MOST_RENEWING = 0.03
_OUTDATED_FOR = 1.2


class Rota:
    def __init__(self, mirror: Mirror, draw_every: int, metrics: Metrics) -> None:
        self._mirror = mirror
        self._metrics = metrics
        self._pace = Pace(draw_every)
        self._turns: dict[Context, tuple[Turn, Quota]] = {}
        self._last_current: dict[int, float] = {}
        self._now = self._lifetime = self._spare = 0.0
        self.stride = draw_every

    def begin_batch(self, arrivals: int, now: float) -> None:
        self._pace.note_arrivals(arrivals, now, time.thread_time())
        self.stride, self._lifetime = self._pace.stride, self._pace.lifetime(len(self._turns))
        self._spare = min(abs(now - self._now) * _RENEWING_SHARE, _MOST_RENEWING)
        self._now = self._last_current[self._mirror.catalogue.version] = now

    def turn(self, context: Context) -> tuple[Turn, Quota]:
        """A turn that has served fewer than `stride` offers, and its quota."""
        held = self._turns.get(context)
        if held is None or held[0].served >= self.stride or self._should_renew(held[0]):
            held = self._turns[context] = self._draw(context)
        return held

    def retire_idle(self, now: float) -> None:
        """Forget the draws that can never be used again."""
        since = now - _OUTDATED_FOR
        version = self._mirror.catalogue.version
        self._last_current = {v: last for v, last in self._last_current.items() if last >= since}
        self._turns = {
            context: held
            for context, held in self._turns.items()
            if now - held[0].started <= 2 * self._lifetime
            and (held[0].stocked == version or held[0].stocked in self._last_current)
        }

    def _should_renew(self, turn: Turn) -> bool:
        age = self._now - turn.started
        outdated_for = self._now - self._last_current.get(turn.stocked, 0)
        if self._spare > 0:
            return age > self._lifetime or turn.stocked != self._mirror.catalogue.version
        return age > 2 * self._lifetime or outdated_for > _OUTDATED_FOR

    def _draw(self, context: Context) -> tuple[Turn, Quota]:
        placement = self._mirror.placement(context[0])
        placement.restock()
        started = time.thread_time()
        turn = Turn(placement, context[1], self._now)
        self._metrics.solver_seconds.observe(time.thread_time() - started)
        quota = Quota(turn)
        turn.plan(quota.learners)
        took = time.thread_time() - started
        self._pace.note_draw(took)
        self._spare -= took
        return turn, quota
