"""A real `tierflow run` or `tierflow serve` process."""

import re
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from producer_sim.stack.child import ChildProcess, python_command

_SERVING = re.compile(r"serving (http://[\w.:]+)")
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class WorkerProcess(ChildProcess):
    """Serves on any free port unless `flags` name one. `entry` is what Python is told to run."""

    def __init__(
        self,
        flags: Sequence[str],
        log: Path,
        env: Mapping[str, str] | None = None,
        entry: Sequence[str] = ("-m", "consumer"),
        command: str = "run",
    ) -> None:
        arguments = python_command(*entry, command, "--http", "127.0.0.1:0", *flags)
        super().__init__("the worker", arguments, log, env)

    @cached_property
    def url(self) -> str:
        return self.wait_for(lambda: _SERVING.search(self.log), "serve its page")[1]

    def get(self, path: str) -> tuple[int, str]:
        """The status and body of a page; status 0 if there was no answer."""
        try:
            with _DIRECT.open(self.url + path, timeout=10) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def is_ready(self) -> bool:
        return self.get("/readyz")[0] == 200

    def wait_until_ready(self) -> None:
        self.wait_for(self.is_ready, "become ready")

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples with this name and these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )
