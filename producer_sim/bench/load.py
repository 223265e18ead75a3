"""A load generator that costs far less per event than what it measures."""

import random
import time
from bisect import bisect
from functools import lru_cache

import msgspec
from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from consumer.kafka.clients import make_consumer, make_producer
from consumer.kafka.messages import Message
from consumer.model.outcomes import locate
from consumer.settings.fields import Settings
from producer_sim.bench.floor import PRODUCER_OPTIONS
from producer_sim.traffic.market import Market, Odds
from schemas.codec import encode
from schemas.events import Offer

# The backlog is topped up by a wave whenever it has fallen that far below its most.
_MOST_WAITING, _WAVE = 24_000, 8_000
_TICK = 0.005
_CUSTOMERS = 100_000
_ID_STARTS = len(b'{"arrival_id":"')
_ID_ENDS = _ID_STARTS + 12


class LoadGenerator:
    """Sends arrivals as fast as they are answered, or at `rate`.

    If `answering`, each offer gets a choice at once, by the market's valuations. `worth` and
    `best` then sum what the offers were expected to earn, and the most that they could have.
    """

    def __init__(
        self,
        settings: Settings,
        market: Market,
        partitions: int,
        answering: bool,
        rate: float | None = None,
    ) -> None:
        self._settings, self._market, self._partitions = settings, market, partitions
        self._answering, self._rate = answering, rate
        self._producer = make_producer(settings, PRODUCER_OPTIONS)
        self._consumer = make_consumer(settings, {"group.id": "load", "enable.auto.commit": False})
        self._consumer.assign(
            [TopicPartition(settings.offers_topic, p, OFFSET_BEGINNING) for p in range(partitions)]
        )
        # What each kind of customer says of herself.
        self._kinds = [b'"segment":' + encode(segment) for segment in market.segments]
        if contexts := market.world.contexts:
            self._kinds = [b'"context":' + encode(context) for context in contexts]
        self._visitor = next(market.customers())
        self._random = random.Random(1).random
        self._answers = lru_cache(4096)(self._work_out_answers)
        self._sent_at: list[float] = []
        self._started: float | None = None
        self._launched = self._turn = 0
        self.sent = self.offers = 0
        self.worth = self.best = 0.0
        self.latencies: list[float] = []
        self._launch()

    def step(self, limit: int | None = None) -> None:
        """Send what is due, short of `limit` arrivals in all, and take in the offers."""
        if self._rate is None:
            due = _WAVE if self.sent - self.offers <= _MOST_WAITING - _WAVE else 0
        else:
            self._started = self._started or time.monotonic()
            ticks = int((time.monotonic() - self._started) / _TICK)
            due = int(ticks * _TICK * self._rate) - self.sent
        if due := min(due, due if limit is None else limit - self.sent):
            self._arrive(due)
        messages: list[Message] = self._consumer.consume(_WAVE, 0.001 if self._rate else 0.02)
        values = [message.value() for message in messages if not message.error()]
        self.offers += len(values)
        if self._rate:
            now, sent_at = time.monotonic(), self._sent_at
            self.latencies += [now - sent_at[int(value[_ID_STARTS:_ID_ENDS])] for value in values]
        if self._answering:
            self._choose(values)

    def resume(self) -> None:
        """Say that the load has stood still on purpose, so that no wait is counted for that."""

    def close(self) -> None:
        self._producer.flush(5)
        self._consumer.close()

    def _arrive(self, count: int) -> None:
        produce, topic = self._producer.produce, self._settings.arrivals_topic
        for number in range(self.sent, self.sent + count):
            produce(topic, *self._arrival(number), number % self._partitions)
        self.sent += count
        if self._rate:
            self._sent_at += [time.monotonic()] * count
        self._launch()

    def _arrival(self, number: int) -> tuple[bytes, bytes]:
        """An arrival, and its customer's id."""
        customer, kind = (
            b"c%d" % (number * 7919 % _CUSTOMERS),
            self._kinds[number % len(self._kinds)],
        )
        return b'{"arrival_id":"%012d","customer_id":"%b",%b}' % (number, customer, kind), customer

    def _launch(self) -> None:
        events = self._market.product_events(self._launched, self.sent)
        self._launched = self._market.world.launched(self.sent)
        for number, product in enumerate(events):
            self._producer.produce(
                self._settings.products_topic, encode(product), product.product_id
            )
            if number % _WAVE == 0:
                self._producer.flush()
        self._producer.flush()

    def _choose(self, offers: list[bytes]) -> None:
        produce, topic = self._producer.produce, self._settings.choices_topic
        self._turn = partition = (self._turn + 1) % self._partitions
        contexts = len(self._market.world.contexts or ())
        for offer in offers:
            context = contexts and int(offer[_ID_STARTS:_ID_ENDS]) % contexts
            odds, endings, best = self._answers(offer[offer.index(b'"placement"') :], context)
            kind = bisect(odds.bounds, self._random())
            if odds.click_rates and (clicked := odds.clicks(kind, self._random())):
                ids = encode([locate(odds.shown, position)[1] for position in clicked])
                produce(topic, offer[:_ID_ENDS] + b'","clicked":%b}' % ids, None, partition)
            produce(topic, offer[:_ID_ENDS] + endings[kind], None, partition)
            self.worth += odds.profit
            self.best += best

    def _work_out_answers(self, shared: bytes, context: int) -> tuple[Odds, list[bytes], float]:
        offer = msgspec.json.decode(b'{"arrival_id":"","customer_id":"",' + shared, type=Offer)
        customer = self._visitor._replace(number=0, segment=context)
        odds = self._market.odds(offer.tiers, customer)
        products = [product for tier in odds.shown for product in tier]
        endings = [
            b'","product_id":%b}' % encode(p) for p in [*products, *[None] * len(odds.shown)]
        ]
        best = self._market.best_profit(
            self._settings.capacities, customer._replace(number=self.sent)
        )
        return odds, endings, best
