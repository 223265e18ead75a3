import argparse

import kubernetes_validate
import pytest
import yaml

from consumer.app import Application
from consumer.settings.loading import load
from consumer.web.probes import probe_routes


def read(path):
    return {document["kind"]: document for document in yaml.safe_load_all(path.read_text())}


@pytest.mark.parametrize("file", ["tierflow.yaml", "api.yaml"])
def test_each_resource_fits_the_schema_of_its_kind(deploy, file):
    resources = read(deploy / "kubernetes" / file)
    assert set(resources) - {"ConfigMap"} == {"Deployment", "Service", "PodDisruptionBudget"}
    for resource in resources.values():
        kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)


@pytest.mark.parametrize(
    ("file", "expected"), [("tierflow.yaml", [200, 200, 503]), ("api.yaml", [503, 200, 200])]
)
def test_a_pod_takes_the_settings_and_answers_the_probes_while_redis_is_away(
    deploy, file, expected
):
    variables = read(deploy / "kubernetes/tierflow.yaml")["ConfigMap"]["data"]
    settings = load(argparse.Namespace(config=None), variables)
    assert (settings.capacity, settings.log_format) == ((4, 8), "json")

    app = Application(settings)
    app.health.wait("stream", "Redis is away")
    served = probe_routes(app.health, app.metrics)
    pod = read(deploy / "kubernetes" / file)["Deployment"]["spec"]["template"]["spec"]
    statuses = [
        served[pod["containers"][0][probe]["httpGet"]["path"]]({}).status
        for probe in ("startupProbe", "livenessProbe", "readinessProbe")
    ]
    assert statuses == expected
