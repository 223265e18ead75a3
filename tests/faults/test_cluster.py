"""The same worker on Redis Cluster."""

import pytest

from tests.support.cluster import Cluster
from tests.support.servers import embedded
from tests.support.waiting import until


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as cluster:
        yield cluster


@pytest.fixture
def servers(tmp_path, cluster):
    with embedded(tmp_path) as own:
        own.redis = cluster.url
        yield own


def test_ledger_survives_slot_migrations(shop, site, cluster):
    workers = [shop.start_worker(ready=False) for _ in range(2)]

    def failures():
        return sum(worker.metric("tierflow_failures_total", task="stream") for worker in workers)

    def trade_into_the_split():
        before = failures()
        shop.arrive(300)
        until(lambda: failures() > before, "a worker to run into the migration")

    shop.trade(1000)
    assert all(node.keys(f"{site.name}:{{shard-*}}:offers") for node in cluster.nodes)
    for key in (site.store.keys.offers(shop.random.randrange(16)), site.store.keys.plans):
        cluster.migrate(key, halfway=trade_into_the_split)
        shop.trade(300)
    shop.settle()

    assert sum(worker.metric("tierflow_state_lost_total") for worker in workers) == 0
    assert shop.dead_letters() == []
    assert site.tierflow("status", "--json").returncode == 0
