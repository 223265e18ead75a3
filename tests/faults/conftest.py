import pytest

from tests.support.servers import embedded
from tests.support.shop import Shop


@pytest.fixture
def servers(tmp_path):
    """Faults are done to servers of the test's own, never to ones that the environment names."""
    with embedded(tmp_path, "--appendonly", "yes", "--appendfsync", "no") as own:
        yield own


@pytest.fixture(params=[0, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 2))])
def shop(request, site):
    shop = Shop(site, request.param)
    shop.stock()
    return shop
