"""The embedded broker and Redis together, with Tierflow's topics and a scratch folder."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from consumer.settings.fields import Settings
from producer_sim.stack.broker import CLIENT_OPTIONS, Broker
from producer_sim.stack.valkey import Valkey


@dataclass
class Stack:
    broker: Broker
    valkey: Valkey
    folder: Path

    @property
    def env(self) -> dict[str, str]:
        """The variables that point a command at this stack."""
        return {
            "TIERFLOW_BOOTSTRAP": self.broker.bootstrap,
            "TIERFLOW_REDIS": self.valkey.url,
        } | kafka_variables(CLIENT_OPTIONS)

    def create_topics(self, settings: Settings, partitions: int = 1) -> None:
        streams = {*settings.stream_sources(), settings.offers_topic}
        for topic in {*streams, *settings.sources_by_topic("product"), settings.dead_letters_topic}:
            self.broker.create_topic(topic, partitions if topic in streams else 1)

    def write_config(self, table: dict[str, object]) -> Path:
        path = self.folder / "settings.toml"
        path.write_text("\n".join(_pairs(table)), encoding="utf-8")
        return path


@contextmanager
def local_stack(redis_server: str | None = None) -> Iterator[Stack]:
    with (
        tempfile.TemporaryDirectory(prefix="tierflow-") as folder,
        Broker() as broker,
        Valkey(Path(folder) / "redis", binary=redis_server) as valkey,
    ):
        yield Stack(broker, valkey, Path(folder))


def kafka_variables(options: dict[str, str]) -> dict[str, str]:
    """librdkafka options as the variables that set them."""
    return {"TIERFLOW_KAFKA_" + k.upper().replace(".", "_"): v for k, v in options.items()}


def _pairs(table: dict[str, object]) -> list[str]:
    return [f"{_toml(name)} = {_toml(value)}" for name, value in table.items()]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)
