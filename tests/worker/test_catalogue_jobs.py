"""What the test brokers cannot do to a products topic, done at the Kafka client's edge."""

import threading
from types import SimpleNamespace

import pytest
from confluent_kafka import IsolationLevel

from consumer.jobs import catalogue_audit
from consumer.jobs.catalogue_progress import CatalogueTarget, wait_for_catalogue
from consumer.jobs.catalogue_sync import CatalogueSync
from consumer.jobs.topic_monitor import TransactionMonitor
from consumer.kafka.offsets import OffsetReader
from consumer.kafka.scan import scan_topic
from consumer.registry.optional import topic_readers
from consumer.storage.catalogue import audit_requested, list_products
from consumer.storage.meta import ensure_meta
from consumer.storage.tables import CATALOGUE
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from consumer.transfer.snapshot import restore_snapshot, take_snapshot
from tests.support.waiting import until

LEADER = SimpleNamespace(held=True)


def sync(site):
    """Copy the products topic into Redis, as a leader does."""
    settings, lease = site.settings(), SimpleNamespace(held=True)
    readers = topic_readers(settings.sources_by_topic("product"), None)
    publisher = SimpleNamespace(publish_dead_letters=list)
    job = CatalogueSync(site.store, settings, readers, lease, publisher, Metrics())
    target = CatalogueTarget(site.store, settings)
    until(lambda: job.run() or target.reached())
    lease.held = False
    job.run()


def on_sale(site):
    return {name for name, listing in CATALOGUE.scan(site.store) if listing.product.available}


def test_a_topic_that_was_created_again_is_read_from_its_start(shop, site, monkeypatch):
    shop.stock(5)
    monkeypatch.setattr(OffsetReader, "topic_ids", lambda _, topics: dict.fromkeys(topics, "new"))
    (name,) = CatalogueTarget(site.store, site.settings()).names.values()
    list_products(site.store, [], {name._replace(topic_id="old").full: 3})
    sync(site)
    assert on_sale(site) == {"p0", "p1", "p2", "p3", "p4"}


@pytest.mark.parametrize(
    ("topic_id", "left"), [("same", {"p0", "p2"}), ("created again", {"p0", "p1", "p2"})]
)
def test_a_restore_does_not_bring_back_a_product_whose_tombstone_is_gone(
    shop, site, monkeypatch, topic_id, left
):
    monkeypatch.setattr(OffsetReader, "topic_ids", lambda _, ts: dict.fromkeys(ts, "same"))
    shop.stock(3)
    ensure_meta(site.store, 2)
    sync(site)
    backup, _ = take_snapshot(site.store)
    site.store.run(("DEL", *CATALOGUE.keys(site.store)))

    def compacted(*arguments):
        return (message for message in scan_topic(*arguments) if message.offset() != 1)

    monkeypatch.setattr(catalogue_audit, "scan_topic", compacted)
    monkeypatch.setattr(OffsetReader, "topic_ids", lambda _, ts: dict.fromkeys(ts, topic_id))
    monkeypatch.setattr(CatalogueTarget, "reached", lambda _: True)
    restore_snapshot(site.store, backup)
    assert audit_requested(site.store)
    catalogue_audit.CatalogueAudit(site.store, site.settings(), LEADER, Metrics().notices).run()
    assert (on_sale(site), audit_requested(site.store)) == (left, False)


def test_an_open_transaction_is_named_and_does_not_block_a_start(shop, site, monkeypatch, caplog):
    shop.stock(2)
    sync(site)
    shop.stock(5)
    ask, products = OffsetReader._ask, (site.topics["products"], 0)

    def with_a_transaction_at_offset_2(reader, partitions, **options):
        replies = ask(reader, partitions, **options)
        if options.get("isolation_level") == IsolationLevel.READ_COMMITTED:
            replies[products].result(10).offset = 2
        return replies

    monkeypatch.setattr(OffsetReader, "_ask", with_a_transaction_at_offset_2)
    stopped = threading.Event()
    stopped.set()
    wait_for_catalogue(site.store, site.settings(), Health(), stopped)
    assert f"open transaction hides the records of {products[0]}[0] from offset 2" in caplog.text

    monitor = TransactionMonitor(site.settings(), LEADER, Metrics().notices)
    monitor.run()
    assert "open-transaction" not in caplog.text
    monitor.run()
    assert caplog.text.count("open-transaction") == 1
