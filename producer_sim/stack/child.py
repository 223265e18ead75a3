"""A child process that logs to a file and does not outlive its parent."""

import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self, TypeVar

from consumer.errors import TierflowError

T = TypeVar("T")

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def _die_with_parent() -> None:
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


class ChildProcess:
    """It has a session of its own, so Ctrl-C reaches only the parent, which stops it in turn."""

    def __init__(
        self, name: str, command: Sequence[str], log: Path, env: Mapping[str, str] | None = None
    ) -> None:
        self.name = name
        self._log = log
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("TIERFLOW_")}
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=inherited | dict(env or {}),
                start_new_session=True,
                preexec_fn=_die_with_parent,
            )

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def check(self) -> None:
        """Raise, with the end of the log, if the process has ended."""
        if self.process.poll() is not None:
            raise TierflowError(
                f"{self.name} ended with status {self.process.returncode}:\n{self.log[-2000:]}"
            )

    def wait_for(self, condition: Callable[[], T | None], what: str, timeout: float = 60) -> T:
        """The first true value of `condition`. Raises if the process ends or the time runs out."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            self.check()
            if time.monotonic() > deadline:
                raise TierflowError(f"{self.name} did not {what}:\n{self.log[-2000:]}")
            time.sleep(0.02)
        return value

    def stop(self, timeout: float = 30) -> int:
        """Ask it to end, then make it. Returns its exit status."""
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        try:
            return self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self) -> int:
        self.process.kill()
        return self.process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def python_command(*arguments: str) -> list[str]:
    """A command for this Python that does not import from the working directory.

    Without -P, `-m consumer` would run a user's own consumer.py in that directory.
    """
    return [sys.executable, "-P", *arguments]


def free_port() -> int:
    """A port below the ephemeral range, so that no client takes it while its server restarts."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
