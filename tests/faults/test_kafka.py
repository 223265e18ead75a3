"""A broker that goes away, refuses writes, or has lost its place."""

import signal

from confluent_kafka import Consumer, KafkaError, TopicPartition

from producer_sim.stack.broker import OFFSET_COMMIT, PRODUCE
from tests.support.waiting import until

FREEZE_BEFORE_PUBLISHING = "SIGSTOP consumer.storage.offers:OfferStore.insert 1"


def frozen_before_publishing(shop, *flags):
    """A worker that has stored a batch of offers. The test goes on to break the broker."""
    shop.arrive(300, partition=0)
    worker = shop.start_worker(*flags, trap=FREEZE_BEFORE_PUBLISHING, ready=False)
    until(lambda: "trap sprung" in worker.log)
    return worker


def test_broker_down_and_back(shop, servers):
    worker = frozen_before_publishing(shop)
    servers.broker.go_down()
    worker.process.send_signal(signal.SIGCONT)
    until(lambda: "is not taking records" in worker.get("/readyz")[1])
    assert worker.get("/healthz")[0] == 200

    servers.broker.come_up()
    worker.wait_until_ready()
    shop.trade(300)
    shop.settle()


def test_produce_errors(shop, servers):
    worker = frozen_before_publishing(shop)
    passing, final = KafkaError.NOT_ENOUGH_REPLICAS, KafkaError.TOPIC_AUTHORIZATION_FAILED
    servers.broker.fail(PRODUCE, [passing, final, passing, KafkaError.INVALID_RECORD, final])
    worker.process.send_signal(signal.SIGCONT)
    shop.collect()
    servers.broker.stop_failing(PRODUCE)
    shop.settle()
    assert worker.metric("tierflow_failures_total", task="stream") > 0


def test_commit_errors(shop, servers):
    worker = shop.start_worker()
    errors = [KafkaError.COORDINATOR_NOT_AVAILABLE, KafkaError.OFFSET_METADATA_TOO_LARGE]
    servers.broker.fail(OFFSET_COMMIT, [*errors, KafkaError.ILLEGAL_GENERATION, *errors])
    shop.trade(600)
    shop.settle()
    assert "offsets were not committed" in worker.log


def test_full_producer_queue_holds_the_worker_back_and_drops_nothing(shop, servers):
    shop.start_worker("-X", "queue.buffering.max.messages=20")
    shop.arrive(1000)
    shop.send("arrivals", *[b"not json"] * 100)
    shop.settle()
    assert len(shop.dead_letters(100)) == 100


def test_offers_that_reached_kafka_after_they_expired_are_not_refusals(shop, site, servers):
    worker = frozen_before_publishing(shop)
    stored = shop.open_offers()
    servers.broker.go_down()
    worker.process.send_signal(signal.SIGCONT)
    until(lambda: "is not taking records" in worker.get("/readyz")[1])
    shop.pass_time()
    servers.broker.come_up()

    site.records("offers", stored)
    until(lambda: worker.metric("tierflow_undelivered_offers_total") == stored > 0)
    assert shop.open_offers() == 0
    assert shop.counts() == {}


def test_stop_during_an_outage_leaves_the_batch_to_the_next_worker(shop, servers):
    worker = frozen_before_publishing(shop, "-X", "message.timeout.ms=500")
    servers.broker.go_down()
    assert worker.stop(60) == 1
    assert "will be read again" in worker.log

    servers.broker.come_up()
    shop.start_worker(ready=False)
    shop.settle()


def test_purchases_count_after_all_workers_were_down_for_longer_than_the_window(shop):
    worker = shop.start_worker()
    answered = shop.arrive(1000)
    shop.collect()
    assert worker.stop() == 0
    shop.choose()
    waited = shop.arrive(50)
    shop.pass_time(3 * 600)

    shop.start_worker("--batch-size", 5, ready=False)
    shop.wait_until_learned()
    assert shop.counts() == shop.expected()
    assert shop.offers.keys() == set(answered)
    assert [letter["reason"] for letter in shop.dead_letters(50)] == ["stale"] * len(waited)


def test_idle_choices_partitions_do_not_stop_learning(shop):
    shop.start_worker()
    shop.arrive(100, partition=0)
    shop.collect()
    shop.close_window()
    assert shop.counts() == shop.expected() != {}


def test_rewound_offsets_count_nothing_twice(shop, site):
    worker = shop.start_worker()
    shop.trade(300)
    shop.settle()
    shop.pass_time(100)
    shop.trade(300)
    shop.settle()
    shop.trade(300)
    assert worker.stop() == 0

    def rewind():
        start = [TopicPartition(topic, p, 0) for topic in topics for p in site.partitions]
        return member.commit(offsets=start, asynchronous=False)

    topics = [site.topics["arrivals"], site.topics["choices"]]
    member = Consumer({**site.kafka, "group.id": site.name, "enable.auto.commit": False})
    member.subscribe(topics)
    until(lambda: (member.poll(0.05), member.assignment())[1])
    rewind()
    member.close()

    worker = shop.start_worker()
    shop.settle()
    assert worker.metric("tierflow_events_total", topic=site.topics["arrivals"]) == 900
    assert worker.metric("tierflow_offers_total") == 0


def test_offset_removed_by_retention_is_loud_and_then_carries_on(shop, site, servers):
    worker = shop.start_worker()
    shop.arrive(100, partition=0)
    shop.settle()
    assert worker.stop() == 0
    for arrival_id in shop.arrive(50, partition=0):
        del shop.sent[arrival_id]
    servers.broker.delete_records(site.topics["arrivals"], 0, 150)
    shop.arrive(100, partition=0)

    worker = shop.start_worker()
    shop.settle()
    assert worker.metric("tierflow_offsets_lost_total") == 1
    assert "ERROR   RECORDS LOST" in worker.log
