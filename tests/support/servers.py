"""Which broker and which Redis the integration tests talk to."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass

from producer_sim.stack.broker import CLIENT_OPTIONS, Broker
from producer_sim.stack.valkey import Valkey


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
    from testcontainers.kafka import KafkaContainer
    from testcontainers.redis import RedisContainer

    with KafkaContainer().with_kraft() as kafka, RedisContainer("redis:7.4") as redis:
        address = f"{redis.get_container_host_ip()}:{redis.get_exposed_port(6379)}"
        yield Servers(kafka.get_bootstrap_server(), f"redis://{address}")
