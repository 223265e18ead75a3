import argparse

import kubernetes_validate
import pytest
import yaml

from consumer.app import Application
from consumer.settings.loading import load
from consumer.web.probes import probe_routes


@pytest.fixture
def resources(deploy):
    documents = yaml.safe_load_all((deploy / "kubernetes/tierflow.yaml").read_text())
    return {document["kind"]: document for document in documents}


def test_each_resource_fits_the_schema_of_its_kind(resources):
    assert set(resources) == {"ConfigMap", "Deployment", "Service", "PodDisruptionBudget"}
    for resource in resources.values():
        kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)


def test_the_worker_takes_the_settings_and_answers_the_probes(resources):
    settings = load(argparse.Namespace(config=None), resources["ConfigMap"]["data"])
    assert (settings.capacity, settings.log_format) == ((4, 8), "json")

    app = Application(settings)
    app.health.wait("stream", "Redis is away")
    served = probe_routes(app.health, app.metrics)
    (container,) = resources["Deployment"]["spec"]["template"]["spec"]["containers"]
    statuses = [
        served[container[probe]["httpGet"]["path"]]({}).status
        for probe in ("startupProbe", "livenessProbe", "readinessProbe")
    ]
    assert statuses == [200, 200, 503]
