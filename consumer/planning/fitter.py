"""Updating the placements' models on another thread, so that fitting does not delay offers."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from typing import NamedTuple

from consumer.model.bandit import Update
from consumer.model.estimation.estimator import Parameters
from consumer.model.estimation.posterior import Posterior
from consumer.planning.placement import PlacementModel

# Quick updates may take this share of one core, and full fits as much again.
_SHARE_OF_TIME = 0.03
_LONGEST_UPDATE_PAUSE, _LONGEST_FIT_PAUSE = 5.0, 60.0

_Result = tuple[tuple[Posterior, Parameters], float]


class _Running(NamedTuple):
    placement: PlacementModel
    is_fit: bool
    result: Future[_Result]


class ModelFitter:
    """Runs one update at a time on `executor`, and takes the placements in turn.

    Call it from the thread that uses the models. `timed` is given each update's CPU seconds.
    """

    def __init__(
        self,
        placements: Mapping[str, PlacementModel],
        executor: Executor,
        timed: Callable[[float], None],
    ) -> None:
        self._placements = placements
        self._executor = executor
        self._timed = timed
        self._running: _Running | None = None
        self._update_at = 0.0
        self._fit_at: defaultdict[str, float] = defaultdict(float)
        self._last_turn: defaultdict[str, float] = defaultdict(float)

    def apply_finished(self) -> None:
        """Give a finished update to its placement. Raises whatever the update raised."""
        if self._running is None or not self._running.result.done():
            return
        (placement, is_fit, future), self._running = self._running, None
        result, seconds = future.result()
        placement.bandit.apply(result)
        self._timed(seconds)
        now, pause = time.monotonic(), seconds / _SHARE_OF_TIME
        if is_fit:
            pause *= len(self._placements)
            self._fit_at[placement.name] = now + min(pause, _LONGEST_FIT_PAUSE)
        else:
            self._update_at = now + min(pause, _LONGEST_UPDATE_PAUSE)

    def start_next(self) -> None:
        """Start the update that has waited longest, unless one is running or it is too soon."""
        if self._running or (now := time.monotonic()) < self._update_at:
            return
        for name in sorted(self._placements, key=self._last_turn.__getitem__):
            placement = self._placements[name]
            if update := placement.bandit.next_update(time.time(), now >= self._fit_at[name]):
                self._last_turn[name] = now
                future = self._executor.submit(_run_timed, update)
                self._running = _Running(placement, update.rounds > 0, future)
                return


def _run_timed(update: Update) -> _Result:
    started = time.thread_time()
    return update.run(), time.thread_time() - started
