import pytest
from confluent_kafka import KafkaError

from consumer.incoming import Record
from consumer.kafka.clients import KafkaUnavailable, make_producer
from consumer.kafka.publisher import DeadLetter, KafkaPublisher
from producer_sim.stack.broker import PRODUCE
from schemas.refusal import Reason, Refusal
from tests.support.servers import embedded


@pytest.fixture
def servers(tmp_path):
    with embedded(tmp_path) as own:
        yield own


def letter_of(value):
    return DeadLetter(Record("arrivals", 3, 41, 1000, b"key", value), Refusal(Reason.LIMIT, "long"))


@pytest.mark.parametrize(
    ("size", "refusals", "flags"),
    [(500_000, 2, ()), (70 * 2**20, 0, ()), (500_000, 0, ("-X", "message.max.bytes=100000"))],
    ids=["by the broker", "by the producer's queue", "by the user's option"],
)
def test_dead_letter_refused_as_too_large_is_cut_and_says_so(site, servers, size, refusals, flags):
    publisher = KafkaPublisher(site.settings(*flags), on_slow=print)
    servers.broker.fail(PRODUCE, [KafkaError.MSG_SIZE_TOO_LARGE] * refusals)
    publisher.send_dead_letters([letter_of(b"x" * size)])
    publisher.flush()

    (letter,) = site.records("dead_letters", 1)
    assert (letter.key(), letter.value()) == (b"key", b"x" * 4096)
    assert {("truncated", b"true"), ("partition", b"3"), ("offset", b"41")} < set(letter.headers())


def test_dead_letters_that_fit_alone_stay_whole_when_their_batch_does_not(site, servers):
    publisher = KafkaPublisher(site.settings("-X", "linger.ms=500"), on_slow=print)
    values = [bytes([number]) * 50_000 for number in range(3)]
    servers.broker.fail(PRODUCE, [KafkaError.MSG_SIZE_TOO_LARGE])
    publisher.send_dead_letters(map(letter_of, values))
    publisher.flush()
    assert sorted(letter.value() for letter in site.records("dead_letters", 3)) == values


def test_offers_go_in_smaller_batches_until_the_topic_takes_them(
    site, servers, caplog, monkeypatch
):
    offers = [("customer", b"%04d" % number * 50, None) for number in range(1000)]

    # The test broker has no size limit, so it is told to refuse all that such a producer sends.
    def make_limited_producer(settings, options):
        servers.broker.stop_failing(PRODUCE)
        if options["batch.size"] > 65536:
            servers.broker.fail(PRODUCE, [KafkaError.MSG_SIZE_TOO_LARGE] * len(offers))
        return make_producer(settings, options)

    monkeypatch.setattr("consumer.kafka.publisher.make_producer", make_limited_producer)
    publisher = KafkaPublisher(site.settings("-X", "linger.ms=500"), on_slow=print)
    publisher.send_offers(offers)
    publisher.flush()
    assert sorted(one.value() for one in site.records("offers", 1000)) == [o[1] for o in offers]
    assert "trying 62500 bytes" in caplog.text


def test_one_offer_that_is_too_large_is_handed_back(site, servers):
    publisher = KafkaPublisher(site.settings(), on_slow=print)
    servers.broker.fail(PRODUCE, [KafkaError.MSG_SIZE_TOO_LARGE])
    publisher.send_offers([("customer", b"x" * 70_000, None)])
    assert publisher.flush() == [b"x" * 70_000]
    assert publisher.flush() == []


def test_its_arrival_is_a_dead_letter_and_teaches_nothing(shop):
    long_ids = [f"{n:0200}" for n in range(100)]
    shop.stock()
    shop.start_worker("-X", "message.max.bytes=10000", "--holdout-share", 1)
    shop.send("arrivals", {"arrival_id": "large", "baseline": [long_ids]})
    shop.trade(20, lambda _: {"baseline": [["p1", "p2"]]})
    shop.settle()
    (letter,) = shop.dead_letters(1)
    assert (letter["reason"], "max.message.bytes" in letter["detail"]) == ("limit", True)


def test_a_producer_that_has_failed_for_good_is_replaced(site, servers):
    publisher = KafkaPublisher(site.settings("-X", "enable.idempotence=true"), on_slow=print)
    servers.broker.fail(PRODUCE, [KafkaError.OUT_OF_ORDER_SEQUENCE_NUMBER])
    publisher.send_offers([("customer", b"first", None)])
    with pytest.raises(KafkaUnavailable, match="producer failed"):
        publisher.flush()
    publisher.send_offers([("customer", b"again", None)])
    publisher.flush()
    assert [one.value() for one in site.records("offers", 1)] == [b"again"]
