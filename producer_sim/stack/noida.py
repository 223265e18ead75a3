"""noida-db's Kafka-protocol broker, for what needs an admin API. It never evicts a dead member."""

import os
import socket
from importlib.util import find_spec
from pathlib import Path

from consumer.extras import missing_extra
from producer_sim.stack.child import ChildProcess, free_port


def noida_binary() -> str | None:
    """The server itself: the package's own command is a wrapper, which it would outlive."""
    if (package := find_spec("noida_db")) is None or package.origin is None:
        return None
    binary = Path(package.origin).with_name("noida-db")
    if not os.access(binary, os.X_OK):
        binary.chmod(0o755)
    return str(binary)


class Noida(ChildProcess):
    def __init__(self, folder: Path) -> None:
        if (binary := noida_binary()) is None:
            raise missing_extra("noida_db")
        self._port = free_port()
        self.bootstrap = f"127.0.0.1:{self._port}"
        command = [binary, "start", "--only", "kafka", "--host", "127.0.0.1"]
        command += ["--kafka-port", str(self._port), "--data-dir", str(folder / "noida")]
        super().__init__("noida-db", command, folder / "noida.log")
        self.wait_for(self._listens, "listen")

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0
