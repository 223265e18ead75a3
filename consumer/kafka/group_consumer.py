"""Reading arrivals and choices as a member of the consumer group."""

import logging
from collections import defaultdict
from contextlib import suppress
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from consumer.errors import TierflowError
from consumer.kafka import clients
from consumer.kafka.messages import Message
from consumer.kafka.offsets import Partition
from consumer.settings.fields import Settings
from consumer.telemetry.metrics import Metrics

log = logging.getLogger("tierflow")

_IDLE_WAIT = 0.05
_COMMITTED_TIMEOUT = 3
# Long enough for the rest of a fetch to join its first record.
_LINGER = 0.001
# librdkafka reports each of these once, and then keeps trying in silence.
_LASTING_ERRORS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.UNSUPPORTED_VERSION,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError._AUTO_OFFSET_RESET,
)


class GroupConsumer:
    """Reads batches as a member of the consumer group.

    Offsets are committed in the background, and never past the last `checkpoint`. Other threads may
    read these:

    positions  each assigned partition's next offset as of that checkpoint, or -1 before its first
    joined     whether the group has given this worker an assignment, and not taken it back
    errors     why a topic, or with the key None the group, cannot be read
    """

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings = settings
        self._metrics = metrics
        self.positions: dict[Partition, int] = {}
        self.new_protocol = settings.kafka.get("group.protocol") == "consumer"
        self.joined = False
        self.errors: dict[str | None, str] = {}
        self._state_name = ""
        self._ends: dict[Partition, int] = {}
        self._starts: dict[Partition, int] = {}
        self._batch: dict[str, list[Message]] = {}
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

    def use_state(self, name: str) -> None:
        """Name the state in Redis that records are handled into. Each commit carries that name."""
        self._state_name = name

    def subscribe(self) -> None:
        topics = list(self._settings.stream_sources())
        self._consumer.subscribe(topics, on_assign=self._assigned, on_revoke=self._revoked)

    def read(self) -> dict[str, list[Message]]:
        """The next batch by topic, or nothing after a short wait."""
        messages: list[Message] = self._consumer.consume(1, _IDLE_WAIT)
        if messages and self._settings.batch_size > 1:
            messages += self._consumer.consume(self._settings.batch_size - 1, _LINGER)
        batch: defaultdict[str, list[Message]] = defaultdict(list)
        for message in messages:
            if message.error() is not None:
                self._report(message)
            else:
                batch[message.topic()].append(message)
                if self.errors:
                    self._clear_error(message.topic())
        self._batch = batch
        return batch

    def checkpoint(self) -> None:
        """Mark every record read so far as handled, so that its offset may be committed."""
        positions, moved = {}, []
        for at in self._consumer.position(self._consumer.assignment()):
            partition = at.topic, at.partition
            # The end may lie past the last record read, as after a transaction's marker. Unless
            # that is committed too, the watermark would wait for it for ever.
            at.offset = max(at.offset, self._ends.get(partition, -1))
            positions[partition] = at.offset
            if at.offset >= 0 and at.offset != self.positions.get(partition):
                # The binding's stubs leave out the last two arguments.
                commit: Any = (*partition, at.offset, self._state_name, _or_none(at.leader_epoch))
                moved.append(TopicPartition(*commit))
                self._check_for_lost_records(at)
        if moved:
            # Refused for partitions that have gone to another worker, which reads them again.
            with suppress(KafkaException):
                self._consumer.store_offsets(offsets=moved)
        self.positions, self._batch = positions, {}
        # An incremental rebalance takes some partitions, and may give no new assignment.
        self.joined = self.joined or bool(positions)

    def close(self) -> None:
        """Commit up to the last checkpoint, and leave the group."""
        self._consumer.close()

    def _report(self, event: Message) -> None:
        error = event.error()
        if error.fatal():
            raise TierflowError(f"Kafka: {error.str()}")
        if error.code() == KafkaError._PARTITION_EOF:
            self._ends[event.topic(), event.partition()] = event.offset()
            self._clear_error(event.topic())
            return
        log.warning("Kafka: %s", error.str())
        if error.code() in _LASTING_ERRORS:
            self.errors = self.errors | {
                event.topic(): f"{event.topic() or 'group'}: {error.str()}"
            }

    def _clear_error(self, topic: str | None) -> None:
        self.errors = {name: text for name, text in self.errors.items() if name != topic}

    def _committed(self, error: KafkaError | None, partitions: list[TopicPartition]) -> None:
        error = error or next((at.error for at in partitions if at.error), None)
        if error and error.code() == KafkaError._NO_OFFSET:
            return
        if error and not self._commit_failing:
            log.warning("offsets were not committed, and will be tried again: %s", error.str())
        self._commit_failing = error is not None

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self.joined = True
        log.info("assigned %d partitions", len(partitions))
        self._clear_error(None)
        try:
            committed = consumer.committed(partitions, _COMMITTED_TIMEOUT) if partitions else []
        except KafkaException as error:
            log.warning("cannot check whether unread records were removed: %s", error.args[0].str())
        else:
            self._starts |= {(at.topic, at.partition): at.offset for at in committed}
            if others := {at.metadata for at in committed if at.metadata} - {self._state_name}:
                self._metrics.notices.warn(
                    "settings-conflict",
                    f"this consumer group was last used with the Redis state {min(others)}, and "
                    f"this worker has {self._state_name}; unless the state was just replaced, give "
                    "the group's workers the same redis and prefix",
                )

    def _revoked(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self.joined = False
        self.positions, self._ends, self._starts = {}, {}, {}
        # Any that still hold are reported again when the partitions are next read.
        self.errors = {name: text for name, text in self.errors.items() if name is None}

    def _check_for_lost_records(self, at: TopicPartition) -> None:
        """Report a partition whose reading did not continue from where it should have.

        When the broker no longer has the next offset, librdkafka resets the position without an
        error. That shows as a position that fell, or as unread offsets below the log's start.
        """
        partition = at.topic, at.partition
        expected = max(self.positions.get(partition, -1), self._starts.pop(partition, -1))
        if expected < 0:
            return
        if at.offset >= expected:
            log_start, _ = self._consumer.get_watermark_offsets(at, cached=True)
            if log_start <= expected or any(
                message.partition() == at.partition and message.offset() == log_start - 1
                for message in self._batch.get(at.topic, ())
            ):
                return
            if at.offset < log_start:
                # The client is still returning records that it fetched before they were removed.
                return
        log.error(
            "RECORDS LOST: Kafka no longer has offset %d of %s[%d], most likely because retention "
            "removed it; carrying on with the records that it has",
            *(expected, *partition),
        )
        self._metrics.offsets_lost.inc()


def _or_none(leader_epoch: int | None) -> int:
    """librdkafka's value for no epoch is -1."""
    return -1 if leader_epoch is None else leader_epoch
