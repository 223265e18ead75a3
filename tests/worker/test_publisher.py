import pytest
from confluent_kafka import KafkaError

from consumer.incoming import Record
from consumer.kafka.publisher import DeadLetter, KafkaPublisher
from producer_sim.stack.broker import PRODUCE
from schemas.refusal import Reason, Refusal
from tests.support.servers import embedded


@pytest.fixture
def servers(tmp_path):
    with embedded(tmp_path) as own:
        yield own


def test_dead_letter_too_large_for_its_topic_is_cut_and_says_so(site, servers):
    publisher = KafkaPublisher(site.settings(), on_slow=print)
    record = Record("arrivals", 3, 41, 1000, b"key", b"x" * 500_000)
    servers.broker.fail(PRODUCE, [KafkaError.MSG_SIZE_TOO_LARGE])
    publisher.send_dead_letters([DeadLetter(record, Refusal(Reason.LIMIT, "too long"))])
    publisher.flush()

    (letter,) = site.records("dead_letters", 1)
    assert (letter.key(), letter.value()) == (b"key", b"x" * 4096)
    assert {("truncated", b"true"), ("partition", b"3"), ("offset", b"41")} < set(letter.headers())
