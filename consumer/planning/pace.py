"""How often the policy can afford to draw."""

import math

# Of the worker's time: for the draws that traffic calls for, and for those that age calls for.
_BUSY_SHARE = 0.1
_AGEING_SHARE = 0.05
_SHORTEST_LIFE = 1.0
_RATE_MEMORY = 0.5
_COST_WEIGHT = 0.05


class Pace:
    """Keeps to `draw_every` until draws would take more than their share of the time."""

    def __init__(self, draw_every: int) -> None:
        self._draw_every = draw_every
        self._cost = 0.0005
        self._rate = 0.0
        self._as_of = 0.0

    def note_arrivals(self, count: int, now: float) -> None:
        kept = math.exp(-max(now - self._as_of, 0.0) / _RATE_MEMORY)
        self._rate, self._as_of = self._rate * kept + count / _RATE_MEMORY, now

    def note_draw(self, seconds: float) -> None:
        self._cost += _COST_WEIGHT * (seconds - self._cost)

    @property
    def stride(self) -> int:
        """How many offers one draw serves."""
        return max(self._draw_every, int(self._rate * self._cost / _BUSY_SHARE))

    def lifetime(self, segments: int) -> float:
        """The seconds for which a draw may stand, when so many segments are active."""
        return max(_SHORTEST_LIFE, segments * self._cost / _AGEING_SHARE)
