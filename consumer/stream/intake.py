"""Reading arrivals and choices as a member of the consumer group."""

import logging
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from consumer.errors import TierflowError
from consumer.settings.fields import Settings
from consumer.stream import clients
from consumer.stream.offsets import Partition
from consumer.stream.record import Message

log = logging.getLogger("tierflow")

_IDLE_WAIT = 0.05
# Long enough for the rest of a fetch to join its first record.
_LINGER = 0.001


class Intake:
    """Offsets are committed in the background, and never past the last `checkpoint`.

    `positions` has each assigned partition's next offset as of then, or -1 before its first
    record. Other threads may read it.
    """

    def __init__(self, settings: Settings, on_lost_offset: Callable[[], None]) -> None:
        self._settings = settings
        self._on_lost_offset = on_lost_offset
        self.positions: dict[Partition, int] = {}
        # The newer protocol does not announce an empty assignment.
        self.joined = settings.kafka.get("group.protocol") == "consumer"
        self._ends: dict[Partition, int] = {}
        self._commit_failing = False
        required = {
            "enable.auto.commit": True,
            "enable.auto.offset.store": False,
            "enable.partition.eof": True,
            "on_commit": self._committed,
        }
        self._consumer = clients.make_consumer(
            settings, required, {"auto.offset.reset": "earliest"}
        )

    def subscribe(self) -> None:
        clients.log.addFilter(self._notice_lost_offset)
        topics = list(self._settings.stream_sources())
        self._consumer.subscribe(topics, on_assign=self._assigned, on_revoke=self._revoked)

    def read(self) -> dict[str, list[Message]]:
        """The next batch by topic, or nothing after a short wait."""
        messages: list[Message] = self._consumer.consume(1, _IDLE_WAIT)
        if messages and self._settings.batch_size > 1:
            messages += self._consumer.consume(self._settings.batch_size - 1, _LINGER)
        batch: defaultdict[str, list[Message]] = defaultdict(list)
        for message in messages:
            if message.error() is None:
                batch[message.topic()].append(message)
            else:
                self._report(message)
        return batch

    def checkpoint(self) -> None:
        """Declare all that was read to be handled."""
        positions, moved = {}, []
        for at in self._consumer.position(self._consumer.assignment()):
            partition = at.topic, at.partition
            # The end may lie past the last record read, as after a transaction's marker. Unless
            # that is committed too, the watermark would wait for it for ever.
            at.offset = max(at.offset, self._ends.get(partition, -1))
            positions[partition] = at.offset
            if at.offset >= 0 and at.offset != self.positions.get(partition):
                moved.append(at)
        if moved:
            # Refused for partitions that have gone to another worker, which reads them again.
            with suppress(KafkaException):
                self._consumer.store_offsets(offsets=moved)
        self.positions = positions

    def close(self) -> None:
        """Commit up to the last checkpoint, and leave the group."""
        self._consumer.close()
        clients.log.removeFilter(self._notice_lost_offset)

    def _report(self, event: Message) -> None:
        error = event.error()
        if error.fatal():
            raise TierflowError(f"Kafka: {error.str()}")
        if error.code() == KafkaError._PARTITION_EOF:
            self._ends[event.topic(), event.partition()] = event.offset()
        else:
            log.warning("Kafka: %s", error.str())

    def _committed(self, error: KafkaError | None, partitions: list[TopicPartition]) -> None:
        error = error or next((at.error for at in partitions if at.error), None)
        if error and error.code() == KafkaError._NO_OFFSET:
            return
        if error and not self._commit_failing:
            log.warning("offsets were not committed, and will be tried again: %s", error.str())
        self._commit_failing = error is not None

    def _assigned(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self.joined = True
        log.info("assigned %d partitions", len(partitions))

    def _revoked(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self.positions, self._ends = {}, {}

    def _notice_lost_offset(self, line: logging.LogRecord) -> bool:
        """librdkafka carries on by itself from a removed offset, and says so only in its log."""
        text = line.getMessage()
        if "offset reset" not in text or "out of range" not in text:
            return True
        log.error(
            "RECORDS LOST: Kafka no longer has the next record to read, most likely because "
            "retention removed it; carrying on with those it has (%s)",
            text,
        )
        self._on_lost_offset()
        return False
