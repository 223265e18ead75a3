import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.support import servers as server_choices
from tests.support.shop import Shop
from tests.support.site import Site

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_report_header():
    return f"servers: {server_choices.choice().__name__}"


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    with server_choices.choice()(tmp_path_factory.mktemp("servers")) as chosen:
        yield chosen


@pytest.fixture
def site(servers, tmp_path):
    with Site(servers, tmp_path) as site:
        yield site


@pytest.fixture
def shop(site):
    return Shop(site)


@pytest.fixture(scope="session")
def need():
    """Skip for want of a program, unless TIERFLOW_TEST_NO_SKIPS makes that a failure."""

    def need(found, what):
        if not found:
            stop = pytest.fail if os.environ.get("TIERFLOW_TEST_NO_SKIPS") else pytest.skip
            stop(f"needs {what}")
        return found

    return need
