import re
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from consumer.storage.meta import durability_warnings
from consumer.storage.store import RedisStore
from producer_sim.stack.valkey import Valkey
from tests.support.http import request


@pytest.fixture(scope="module")
def services(compose):
    return compose()


@pytest.fixture
def dockerfile(deploy):
    return (deploy / "Dockerfile").read_text()


def mounted(service, target):
    """The file of this repository that a container sees at `target`."""
    (volume,) = (v for v in service["volumes"] if Path(target).is_relative_to(v["target"]))
    return Path(volume["source"]) / Path(target).relative_to(volume["target"])


def test_every_service_is_pinned_checked_and_on_loopback(services, dockerfile):
    assert set(services) == {
        "kafka",
        "redis",
        "worker",
        "api",
        "simulator",
        "prometheus",
        "grafana",
    }
    base = re.search(r"^FROM (\S+)", dockerfile, re.M)[1]
    for service in services.values():
        assert re.search(r":v?\d+\.\d+\.\d+", service.get("image", base))
        assert service["healthcheck"]["test"]
        assert all(port["host_ip"] == "127.0.0.1" for port in service.get("ports", ()))


def test_nothing_stands_in_the_way_of_more_workers(services):
    assert "container_name" not in services["worker"]
    assert not any(port.get("published") for port in services["worker"]["ports"])


def test_the_image_does_not_run_as_root(dockerfile):
    assert int(re.search(r"^USER (\d+)", dockerfile.rpartition("FROM ")[2], re.M)[1]) > 0


def test_the_services_find_each_other(services, dockerfile):
    worker, grafana = services["worker"]["environment"], services["grafana"]
    listeners = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"INSIDE://{worker['TIERFLOW_BOOTSTRAP']}" in listeners

    command = services["simulator"]["command"]
    simulator = command[command.index("--http") + 1].replace("0.0.0.0", "simulator")
    assert worker["TIERFLOW_SIMULATOR"] == f"http://{simulator}"

    config = mounted(services["prometheus"], "/etc/prometheus/prometheus.yml")
    workers, simulators = yaml.safe_load(config.read_text())["scrape_configs"]
    (discovery,) = workers["dns_sd_configs"]
    assert discovery["names"] == ["worker", "api"]
    assert f"TIERFLOW_HTTP=0.0.0.0:{discovery['port']}" in dockerfile
    assert simulators["static_configs"] == [{"targets": [simulator]}]

    provider = mounted(grafana, "/etc/grafana/provisioning/dashboards/tierflow.yaml")
    folder = yaml.safe_load(provider.read_text())["providers"][0]["options"]["path"]
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert mounted(grafana, home) in mounted(grafana, folder).glob("*.json")


def test_the_api_starts_with_its_command_and_variables(services, site):
    command, *flags = services["api"]["command"]
    server = site.start_worker(
        *flags, env=services["api"]["environment"] | site.env, command=command
    )
    assert request(server, "/v1/offers", {}, Host="api:8080").json["tiers"] == [[], []]


def test_a_redis_with_these_options_gives_a_worker_nothing_to_warn_of(services, tmp_path):
    options = services["redis"]["command"][1:]
    with Valkey(tmp_path, options) as server, closing(RedisStore(server.url, "tierflow")) as store:
        assert durability_warnings(store) == []
