"""How often the policy can afford to draw."""

import math

# Draws that traffic calls for may take a share of the time that the worker is busy, and however
# idle it is, a smaller share of all time. Those that age calls for have their own.
_SHARE_OF_BUSY = 0.1
_SHARE_OF_ALL = 0.04
_AGEING_SHARE = 0.05
_SHORTEST_LIFE = 1.0
_RATE_MEMORY = 0.5
_COST_WEIGHT = 0.05


class Pace:
    """Keeps to `draw_every` until draws would take more than their share of the time."""

    def __init__(self, draw_every: int) -> None:
        self._draw_every = draw_every
        self._cost = 0.0005
        self._rate = self._busy = 0.0
        self._as_of = self._cpu_seconds = 0.0

    def note_arrivals(self, count: int, now: float, cpu_seconds: float) -> None:
        """`cpu_seconds` is all that the main loop has used so far."""
        kept = math.exp(-max(now - self._as_of, 0.0) / _RATE_MEMORY)
        self._rate = self._rate * kept + count / _RATE_MEMORY
        self._busy = min(self._busy * kept + (cpu_seconds - self._cpu_seconds) / _RATE_MEMORY, 1)
        self._as_of, self._cpu_seconds = now, cpu_seconds

    def note_draw(self, seconds: float) -> None:
        self._cost += _COST_WEIGHT * (seconds - self._cost)

    @property
    def stride(self) -> int:
        """How many offers one draw serves."""
        share = max(_SHARE_OF_BUSY * self._busy, _SHARE_OF_ALL)
        return max(self._draw_every, int(self._rate * self._cost / share))

    def lifetime(self, segments: int) -> float:
        """The seconds for which a draw may stand, when so many segments are active."""
        return max(_SHORTEST_LIFE, segments * self._cost / _AGEING_SHARE)
