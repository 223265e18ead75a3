"""One test's own topics, key prefix and consumer group, and clients for them."""

import argparse
import json
import os
import subprocess
import sys
import uuid
from functools import cached_property

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from consumer.kafka.topics import ensure_topics
from consumer.settings.flags import ALL, add_flags
from consumer.settings.loading import load
from consumer.storage.store import RedisStore
from producer_sim.stack.local import kafka_variables
from producer_sim.stack.worker import WorkerProcess
from tests.support.waiting import until

TOPICS = ("products", "arrivals", "choices", "offers", "dead_letters")


class Site:
    def __init__(self, servers, folder, partitions=4, create_topics=True):
        self.servers, self.folder = servers, folder
        self.name = f"t{uuid.uuid4().hex[:10]}"
        self.topics = {kind: f"{self.name}.{kind}" for kind in TOPICS}
        self.kafka = {"bootstrap.servers": servers.bootstrap, **servers.kafka_options}
        self.env = {
            "TIERFLOW_BOOTSTRAP": servers.bootstrap,
            "TIERFLOW_REDIS": servers.redis,
            "TIERFLOW_PREFIX": self.name,
            "TIERFLOW_GROUP": self.name,
            "TIERFLOW_PARTITIONS": str(partitions),
            **{f"TIERFLOW_{kind.upper()}_TOPIC": name for kind, name in self.topics.items()},
            **kafka_variables(servers.kafka_options),
        }
        self.partitions = range(partitions)
        self.workers = []
        self._readers = {}
        if create_topics and servers.broker:
            for kind, topic in self.topics.items():
                single = kind in ("products", "dead_letters")
                servers.broker.create_topic(topic, 1 if single else partitions)
        elif create_topics:
            ensure_topics(self.settings())

    def create_topic(self, name):
        if self.servers.broker:
            self.servers.broker.create_topic(name, 1)
        else:
            admin = AdminClient(self.kafka)
            admin.create_topics([NewTopic(name, 1)])[name].result(30)

    def settings(self, *flags):
        parser = argparse.ArgumentParser()
        add_flags(parser, ALL)
        return load(parser.parse_args([str(flag) for flag in flags]), self.env)

    @cached_property
    def store(self):
        return RedisStore(self.env["TIERFLOW_REDIS"], self.name)

    def tierflow(self, *arguments, module="consumer", **options):
        """Run a command to its end against this site."""
        return subprocess.run(
            [sys.executable, "-m", module, *map(str, arguments)],
            env=os.environ | self.env,
            capture_output=True,
            text=True,
            timeout=180,
            **options,
        )

    def start_worker(self, *flags, ready=True, env=None, **options):
        log = self.folder / f"{self.name}-worker-{len(self.workers)}.log"
        worker = WorkerProcess([str(f) for f in flags], log, self.env | (env or {}), **options)
        self.workers.append(worker)
        if ready:
            worker.wait_until_ready()
        return worker

    @cached_property
    def producer(self):
        return Producer({**self.kafka, "log_level": 0, "reconnect.backoff.max.ms": 500})

    def send(self, kind, *values, **options):
        """Publish events (dicts, or raw values) and wait for the broker to take them."""
        failures = []
        for value in values:
            encoded = json.dumps(value).encode() if isinstance(value, dict) else value
            self.producer.produce(
                self.topics.get(kind, kind),
                encoded,
                on_delivery=lambda error, _: error and failures.append(error),
                **options,
            )
        assert self.producer.flush(60) == 0
        assert not failures

    def records(self, kind, at_least=0):
        """Every message seen so far on a topic, after waiting for `at_least` of them."""
        if kind not in self._readers:
            topic = self.topics.get(kind, kind)
            consumer = Consumer(
                {**self.kafka, "group.id": "reader", "enable.auto.commit": False, "log_level": 0}
            )
            partitions = consumer.list_topics(topic, timeout=30).topics[topic].partitions
            consumer.assign([TopicPartition(topic, p, OFFSET_BEGINNING) for p in partitions])
            self._readers[kind] = consumer, []
        consumer, seen = self._readers[kind]

        def enough():
            seen.extend(m for m in consumer.consume(50_000, 0.01) if not m.error())
            return len(seen) >= at_least

        until(enough, f"{at_least} records on {kind}")
        return seen

    def close(self):
        for worker in self.workers:
            worker.kill()
            print(worker.log[-4000:])
        for consumer, _ in self._readers.values():
            consumer.close()
        if "producer" in self.__dict__:
            self.producer.purge()
            del self.producer
        if "store" in self.__dict__:
            self.store.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
