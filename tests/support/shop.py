"""A seeded shop that drives real workers through Kafka and keeps its own ledger.

Its workers run on a clock that the test moves, so a window closes when the test says so and not
when a slow machine happens to get there.
"""

import json
import random
import struct
import time
from collections import defaultdict
from itertools import islice
from pathlib import Path

from consumer.kafka.offsets import OffsetReader
from consumer.storage.meta import read_meta
from consumer.storage.offers import OfferStore
from consumer.storage.store import RedisUnavailable
from consumer.storage.tables import ESTIMATES
from tests.support.http import request
from tests.support.ledger import by_product, expected_counts
from tests.support.waiting import until

WINDOW = 600
_SOURCE = Path(__file__).parents[2]


class Shop:
    def __init__(self, site, seed=0):
        self.site = site
        self.random = random.Random(seed)
        self.flags = ["--capacity", "2,3", "--seed", seed]
        self.purchases = "all"
        self.sent = {}
        self.offers = {}
        self.choices = defaultdict(list)
        self._bytes = {}
        self._decided = set()
        self._read = 0
        self._numbers = iter(range(10**9))
        self._shift = 0
        self._clock = site.folder / f"{site.name}.clock"
        self._clock.write_bytes(bytes(8))

    def start_server(self, *flags, **options):
        """`tierflow serve`, with a deadline that a slow machine does not reach by chance."""
        return self.start_worker("--deadline", 50, *flags, command="serve", **options)

    def start_worker(self, *flags, trap="", source=_SOURCE, **options):
        """`source` is the folder of the release to run."""
        env = {"TIERFLOW_TEST_CLOCK": str(self._clock), "TIERFLOW_TEST_TRAP": trap}
        env["PYTHONPATH"], entry = str(source), [str(source / "tests/support/rigged_worker.py")]
        return self.site.start_worker(*self.flags, *flags, env=env, entry=entry, **options)

    def now(self):
        return (time.time_ns() + self._shift) // 10**6

    def pass_time(self, seconds=WINDOW + 5):
        self._shift += int(seconds * 10**9)
        with self._clock.open("r+b") as file:
            file.write(struct.pack("q", self._shift))

    def send(self, kind, *events, **options):
        self.site.send(kind, *events, **{"timestamp": self.now()} | options)

    def stock(self, count=20, **fields):
        products = [{"product_id": f"p{n}", "profit": 1 + n % 7, **fields} for n in range(count)]
        self.send("products", *products, key="catalogue")

    def arrive(self, count, make=lambda number: {}, **options):
        """Send new arrivals, with the further fields that `make` gives for each number."""
        arrivals = self.new_arrivals(count, make)
        self.sent |= {arrival["arrival_id"]: arrival for arrival in arrivals}
        self._scatter("arrivals", arrivals, **options)
        return [arrival["arrival_id"] for arrival in arrivals]

    def new_arrivals(self, count, make=lambda number: {}):
        numbers = islice(self._numbers, count)
        return [{"arrival_id": f"a{n}", "customer_id": f"c{n}", **make(n)} for n in numbers]

    def ask(self, server, arrival):
        """Get an offer over HTTP. Any but a fallback goes in the ledger."""
        answer = request(server, "/v1/offers", arrival)
        assert answer.status == 200, answer.body
        if answer.json["arm"] != "fallback":
            self._note(answer.body)
        return answer.json

    def collect(self, arrival_ids=None):
        """Wait for the offers of these arrivals, or of all. Each must never change its bytes."""
        wanted = list(self.sent) if arrival_ids is None else arrival_ids

        def complete():
            messages = self.site.records("offers")
            for message in messages[self._read :]:
                self._note(message.value())
            self._read = len(messages)
            return self.offers.keys() >= set(wanted)

        until(complete, "an offer for every arrival")
        return [self.offers[arrival_id] for arrival_id in wanted]

    def choose(self):
        """Answer the new offers: in any order, some twice, some in two ways and some never.

        An answer may be a purchase, an order of several lines, a refusal or some clicks.
        """
        first, second = [], []
        for arrival_id in sorted(self.offers.keys() - self._decided):
            self._decided.add(arrival_id)
            for wave in (first, second)[: self.random.choices((0, 1, 2), (3, 5, 2))[0]]:
                wave.append(self._any_choice(self.offers[arrival_id]))
        now = self.now()
        # The later answers are sent first, so that the order of reading cannot be what decides.
        self._scatter("choices", second, timestamp=now + 1)
        self._scatter("choices", first + first[::10], timestamp=now)
        for choice in first + second:
            self.choices[choice["arrival_id"]].append(choice)

    def answer(self, arrival_id, product_id, partition=-1, **fields):
        choice = {"arrival_id": arrival_id, "product_id": product_id, **fields}
        self._decided.add(arrival_id)
        self.choices[arrival_id].append(choice)
        self.send("choices", choice, partition=partition)

    def trade(self, count, make=lambda number: {}):
        self.arrive(count, make)
        self.collect()
        self.choose()

    def wait_until_read(self, *kinds):
        """Wait until the group has committed all that is on these topics."""
        offsets = OffsetReader(self.site.settings())
        partitions = offsets.partitions([self.site.topics.get(kind, kind) for kind in kinds])
        ends = {at: s.high for at, s in offsets.spans(partitions).items() if s.high > s.low}

        def reached():
            committed = offsets.committed(partitions)
            return all(committed[at] >= end for at, end in ends.items())

        until(reached, f"the workers to read {kinds}")

    def open_offers(self):
        try:
            return OfferStore(self.site.store, read_meta(self.site.store).shards).count_open()
        except RedisUnavailable:
            return None

    def counts(self):
        rows = dict(ESTIMATES.scan(self.site.store))
        return {key: (e.purchases, e.epochs) for key, e in rows.items() if e.purchases or e.epochs}

    def counts_by_slot(self):
        return {
            (*key, *divmod(slot, 100)): cell[:3]
            for key, row in dict(ESTIMATES.scan(self.site.store)).items()
            for slot, cell in row.slots.items()
            if any(cell[:3])
        }

    def clicks(self):
        return {key: (e.clicks,) for key, e in ESTIMATES.scan(self.site.store) if e.clicks}

    def close_window(self):
        self.wait_until_read("arrivals")
        self.pass_time()
        self.wait_until_learned()

    def wait_until_learned(self):
        until(lambda: self.open_offers() == 0, "every offer to be learned from")

    def expected(self, silence="saw-all"):
        return by_product(self.expected_by_slot(silence))

    def expected_by_slot(self, silence="saw-all"):
        self.collect([])
        return expected_counts(self.offers, self.choices, silence, self.purchases)

    def settle(self, silence="saw-all", by_slot=True):
        """Answer what is open, close the window, and hold the counts against the ledger."""
        self.collect()
        self.choose()
        self.close_window()
        expected = self.expected(silence)
        assert expected
        assert self.counts() == expected
        assert self.clicks() == by_product(self.expected_by_slot(silence), slice(2, 3))
        if by_slot:
            assert self.counts_by_slot() == self.expected_by_slot(silence)

    def forget_offers(self):
        """Empty the ledger, so that a long run needs little memory."""
        for held in (self.sent, self.offers, self.choices, self._bytes, self._decided):
            held.clear()
        del self.site.records("offers")[: self._read]
        self._read = 0

    def dead_letters(self, at_least=0):
        return [
            {name: value.decode() for name, value in message.headers()}
            | {"key": message.key(), "value": message.value()}
            for message in self.site.records("dead_letters", at_least)
        ]

    def _note(self, encoded):
        offer = json.loads(encoded)
        first = self._bytes.setdefault(offer["arrival_id"], encoded)
        assert encoded == first, "one arrival got two assignments"
        self.offers.setdefault(offer["arrival_id"], offer)

    def _any_choice(self, offer):
        shown = [product for tier in offer["tiers"] for product in tier]
        choice = {"arrival_id": offer["arrival_id"], "product_id": None}
        if shown and self.random.random() < 0.3:
            some = self.random.sample(shown, self.random.randint(1, min(len(shown), 3)))
            field = self.random.choice(("clicked", "product_ids"))
            return {"arrival_id": offer["arrival_id"], field: ["never-offered", *some]}
        if shown and self.random.random() < 0.4:
            return choice | {"product_id": self.random.choice(shown)}
        depth = self.random.randint(0, len(offer["tiers"]))
        return choice | ({"tiers_seen": depth} if depth else {})

    def _scatter(self, kind, events, **options):
        """Send events to partitions that have nothing to do with their ids."""
        events = self.random.sample(events, len(events))
        partitions = [options.pop("partition")] if "partition" in options else self.site.partitions
        for turn, partition in enumerate(partitions):
            self.send(kind, *events[turn :: len(partitions)], partition=partition, **options)
