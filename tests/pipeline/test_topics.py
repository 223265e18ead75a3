"""What needs a broker with an admin API. These run on noida-db, whatever the other tests use."""

import pytest
from confluent_kafka.admin import AdminClient, ConfigResource, NewPartitions

from producer_sim.stack.noida import Noida, noida_binary
from producer_sim.stack.valkey import Valkey
from tests.support.servers import Servers
from tests.support.shop import Shop
from tests.support.site import Site


@pytest.fixture
def site(tmp_path, need):
    need(noida_binary(), "noida-db")
    with Noida(tmp_path) as broker, Valkey(tmp_path) as valkey:
        servers = Servers(broker.bootstrap, valkey.url)
        with Site(servers, tmp_path, partitions=2, create_topics=False) as site:
            yield site


def test_missing_topics_are_created_and_partitions_added_later_are_read(site):
    shop, admin = Shop(site), AdminClient(site.kafka)
    shop.start_worker("-X", "topic.metadata.refresh.interval.ms=500")
    topics = admin.list_topics(timeout=10).topics
    assert {kind: len(topics[name].partitions) for kind, name in site.topics.items()} == {
        "arrivals": 2,
        "choices": 2,
        "offers": 2,
        "products": 1,
        "dead_letters": 1,
    }
    (config,) = admin.describe_configs([ConfigResource("topic", site.topics["products"])]).values()
    assert config.result(10)["cleanup.policy"].value == "compact"

    shop.stock()
    while not shop.collect(shop.arrive(1))[0]["tiers"][0]:
        pass
    offers = shop.collect(shop.arrive(50))
    shop.wait_until_read("arrivals")
    admin.create_partitions([NewPartitions(site.topics["choices"], 3)])[
        site.topics["choices"]
    ].result(10)
    del site.producer
    for offer in offers:
        shop.answer(offer["arrival_id"], offer["tiers"][0][0], partition=2)
    shop.close_window()
    assert shop.counts() == shop.expected()
