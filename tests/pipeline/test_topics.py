"""What needs a broker with an admin API. These run on noida-db, whatever the other tests use."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ConfigResource, NewPartitions, NewTopic

from consumer.errors import TierflowError
from consumer.kafka.topics import ensure_topics
from consumer.settings.fields import Settings
from producer_sim.stack.noida import Noida, noida_binary
from producer_sim.stack.valkey import Valkey
from tests.support.servers import Servers
from tests.support.shop import Shop
from tests.support.site import Site
from tests.support.waiting import until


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


def test_a_products_topic_that_deletes_is_reported_and_a_deleted_topic_stays_deleted(site):
    admin, products, choices = (
        AdminClient(site.kafka),
        *map(site.topics.get, ("products", "choices")),
    )
    deleting = NewTopic(products, 1, config={"cleanup.policy": "delete"})
    admin.create_topics([deleting])[products].result(10)
    worker = site.start_worker()
    until(lambda: worker.metric("tierflow_warnings_total", kind="not-compacted"))
    assert "set cleanup.policy=compact" in site.tierflow("check").stdout

    admin.delete_topics([choices])[choices].result(10)
    until(lambda: f"topic {choices}" in worker.get("/readyz")[1])
    assert choices not in admin.list_topics(timeout=10).topics


class StrictAdmin:
    """An admin client whose broker answers each new topic with the error code `refusal` gives."""

    def __init__(self, monkeypatch, refusal):
        self.refusal, self.created = refusal, {}
        monkeypatch.setattr("consumer.kafka.topics.make_admin", lambda *_, **__: self)
        monkeypatch.setattr("consumer.kafka.topics.reach_kafka", lambda _: self.list_topics(None))

    def list_topics(self, topic, timeout=0):
        return SimpleNamespace(topics={topic: SimpleNamespace(partitions={})})

    def create_topics(self, topics, request_timeout):
        replies = {topic.topic: Future() for topic in topics}
        for topic in topics:
            if code := self.refusal(topic):
                replies[topic.topic].set_exception(KafkaException(KafkaError(code)))
            else:
                self.created[topic.topic] = topic.config
                replies[topic.topic].set_result(None)
        return replies


@pytest.mark.parametrize(("most", "config"), [(2**23, {"max.message.bytes": "8388608"}), (1, {})])
def test_the_dead_letter_topic_gets_the_room_that_the_service_allows(monkeypatch, most, config):
    def refusal(topic):
        asked = int((topic.config or {}).get("max.message.bytes", 0))
        return asked > most and KafkaError.POLICY_VIOLATION

    admin = StrictAdmin(monkeypatch, refusal)
    ensure_topics(Settings())
    assert (len(admin.created), admin.created["tierflow.dead-letters"]) == (5, config)


def test_a_topic_without_an_acl_is_not_called_missing(monkeypatch):
    StrictAdmin(
        monkeypatch, lambda t: "offers" in t.topic and KafkaError.TOPIC_AUTHORIZATION_FAILED
    )
    with pytest.raises(TierflowError, match=r"no ACL .* tierflow\.offers;"):
        ensure_topics(Settings())
