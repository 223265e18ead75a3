"""Limiting how much of a worker's time goes to drawing."""

import math

# Draws that replace a used-up draw may take 10% of the worker's busy time or 4% of all time,
# whichever is more. Draws that replace an old one may take another 5% of all time.
_SHARE_OF_BUSY = 0.1
_SHARE_OF_ALL = 0.04
_AGEING_SHARE = 0.05
_SHORTEST_LIFE = 1.0
_RATE_MEMORY = 0.5
_COST_WEIGHT = 0.05


class DrawRateLimiter:
    """Allows a draw every `draw_every` offers, or less often if draws would take too much time."""

    def __init__(self, draw_every: int) -> None:
        self._draw_every = draw_every
        self._cost = 0.0005
        self._rate = self._busy = 0.0
        self._as_of = self._cpu_seconds = 0.0

    def note_arrivals(self, count: int, now: float, cpu_seconds: float) -> None:
        """Note a batch at `now` (Unix seconds). `cpu_seconds` is the worker's total so far."""
        kept = math.exp(-max(now - self._as_of, 0.0) / _RATE_MEMORY)
        self._rate = self._rate * kept + count / _RATE_MEMORY
        self._busy = min(self._busy * kept + (cpu_seconds - self._cpu_seconds) / _RATE_MEMORY, 1)
        self._as_of, self._cpu_seconds = now, cpu_seconds

    def note_draw(self, seconds: float) -> None:
        """Note the CPU seconds that a draw took."""
        self._cost += _COST_WEIGHT * (seconds - self._cost)

    @property
    def offers_per_draw(self) -> int:
        """How many offers one draw serves."""
        share = max(_SHARE_OF_BUSY * self._busy, _SHARE_OF_ALL)
        return max(self._draw_every, int(self._rate * self._cost / share))

    def lifetime(self, segments: int) -> float:
        """For how many seconds a draw may be used, when `segments` segments are active."""
        return max(_SHORTEST_LIFE, segments * self._cost / _AGEING_SHARE)
