"""Which broker and which Redis the integration tests talk to."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml
from confluent_kafka.admin import AdminClient

from producer_sim.stack.broker import CLIENT_OPTIONS, Broker
from producer_sim.stack.child import free_port
from producer_sim.stack.valkey import Valkey

_COMPOSE = Path(__file__).parents[2] / "deploy" / "compose.yaml"


@dataclass
class Servers:
    bootstrap: str
    redis: str
    broker: Broker | None = None
    valkey: Valkey | None = None

    @property
    def kafka_options(self):
        return CLIENT_OPTIONS if self.broker else {}


def choice():
    """The environment's servers, else containers where Docker answers, else the embedded pair."""
    if os.environ.get("TIERFLOW_TEST_BOOTSTRAP") or os.environ.get("TIERFLOW_TEST_REDIS"):
        return named
    return containers if _docker_answers() else embedded


def _docker_answers():
    if not shutil.which("docker"):
        return False
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=10).returncode == 0
    except subprocess.TimeoutExpired:
        return False


@contextmanager
def embedded(folder, *redis_options):
    with Broker() as broker, Valkey(folder / "redis", redis_options) as valkey:
        yield Servers(broker.bootstrap, valkey.url, broker, valkey)


@contextmanager
def named(folder):
    """Whichever of the two is not named is embedded."""
    with embedded(folder) as servers:
        if bootstrap := os.environ.get("TIERFLOW_TEST_BOOTSTRAP"):
            servers.bootstrap, servers.broker = bootstrap, None
        if url := os.environ.get("TIERFLOW_TEST_REDIS"):
            servers.redis, servers.valkey = url, None
        yield servers


@contextmanager
def containers(folder):
    """The images and Kafka options of deploy/compose.yaml, on a Docker engine of this machine."""
    from testcontainers.core.container import DockerContainer

    services = yaml.safe_load(_COMPOSE.read_text())["services"]
    kafka_port, redis_port = free_port(), free_port()
    kafka = DockerContainer(services["kafka"]["image"]).with_bind_ports(9092, kafka_port)
    listeners = f"INSIDE://localhost:19092,HOST://127.0.0.1:{kafka_port}"
    options = services["kafka"]["environment"] | {"KAFKA_ADVERTISED_LISTENERS": listeners}
    for name, value in options.items():
        kafka.with_env(name, str(value))
    redis = DockerContainer(services["redis"]["image"]).with_bind_ports(6379, redis_port)
    with kafka, redis:
        servers = Servers(f"127.0.0.1:{kafka_port}", f"redis://127.0.0.1:{redis_port}")
        AdminClient({"bootstrap.servers": servers.bootstrap}).list_topics(timeout=120)
        yield servers
