"""Whether the worker is alive and ready, and if not, why."""

import logging
import threading
import time

log = logging.getLogger("tierflow")

# Far longer than any one call to Kafka or Redis may block.
_STUCK_AFTER = 120
_REMIND_EVERY = 30


class Health:
    """Each job reports its own problem, from any thread. A worker with none is ready."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._problems: dict[str, str] = {}
        self._logged: dict[str, float] = {}
        self._beat = time.monotonic()

    def heartbeat(self) -> None:
        """Note that the main loop is running. Waiting for a server counts as running."""
        self._beat = time.monotonic()

    def wait(self, job: str, reason: str) -> None:
        """Be not ready for an ordinary reason, which needs no log line."""
        with self._lock:
            self._problems[job] = reason

    def fail(self, job: str, problem: str) -> None:
        """Be not ready because a job has failed. A lasting problem is logged every 30 s."""
        now = time.monotonic()
        with self._lock:
            self._problems[job] = problem
            if job in self._logged and now - self._logged[job] < _REMIND_EVERY:
                return
            self._logged[job] = now
        log.warning("%s: %s; will keep trying", job, problem)

    def clear(self, job: str) -> None:
        """Note that a job works again."""
        if job not in self._problems:
            return
        with self._lock:
            self._problems.pop(job, None)
            was_logged = self._logged.pop(job, None) is not None
        if was_logged:
            log.info("%s: working again", job)

    @property
    def alive(self) -> bool:
        return time.monotonic() - self._beat < _STUCK_AFTER

    @property
    def problems(self) -> dict[str, str]:
        with self._lock:
            return self._problems | ({} if self.alive else {"loop": "the main loop is stuck"})
