"""The floor: a bare loop that consumes, decodes, encodes and produces, and keeps no state.

Run as a program, with the TIERFLOW_* variables of a worker.
"""

import argparse

import msgspec

from consumer.kafka.clients import make_consumer, make_producer
from consumer.kafka.messages import Message
from consumer.settings.loading import load
from schemas.events import Arrival, Offer

# The batch size is the one with which a worker starts.
PRODUCER_OPTIONS = {"delivery.report.only.error": True, "batch.size": 1_000_000}

_IDS = tuple(f"p{number:03}" for number in range(1, 13))
_TIERS = _IDS[:4], _IDS[4:]
_END = "2026-01-01T00:00:00.000Z"


def main() -> None:
    settings = load(argparse.Namespace(config=None))
    consumer = make_consumer(settings, {"auto.offset.reset": "earliest"})
    producer = make_producer(settings, PRODUCER_OPTIONS | {"linger.ms": 1})
    decode, encode = msgspec.json.Decoder(Arrival).decode, msgspec.json.Encoder().encode
    consumer.subscribe([settings.arrivals_topic], on_assign=lambda *_: print("ready", flush=True))
    while True:
        messages: list[Message] = consumer.consume(1, 0.05)
        if messages:
            messages += consumer.consume(settings.batch_size - 1, 0.001)
        for message in messages:
            if not message.error():
                a = decode(message.value())
                offer = Offer(
                    a.arrival_id, a.customer_id, a.placement, a.segment, _TIERS, (), "policy", _END
                )
                producer.produce(settings.offers_topic, encode(offer), a.customer_id)
        producer.poll(0)


if __name__ == "__main__":
    main()
