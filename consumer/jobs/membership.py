"""Reporting a worker as not ready while it cannot read its topics."""

import time

from consumer.kafka.group_consumer import GroupConsumer
from consumer.storage.roster import Roster
from consumer.telemetry.health import Health

JOB = "group"
# A rebalance takes every worker's partitions for a moment, and may wait out a dead one's session.
_REBALANCE_SECONDS = 15.0


class MembershipMonitor:
    """A worker that has never been in the group is not ready from the start."""

    def __init__(self, consumer: GroupConsumer, roster: Roster, health: Health) -> None:
        self._consumer = consumer
        self._roster = roster
        self._health = health
        self._created_at = time.monotonic()
        self._member_at: float | None = None
        health.wait(JOB, "joining the consumer group")

    def run(self) -> None:
        self.check(time.monotonic())

    def check(self, now: float) -> None:
        consumer = self._consumer
        # The newer protocol does not announce an empty assignment. A worker without partitions is
        # taken to be a spare member if the group works for some other worker.
        spare = consumer.new_protocol and any(one.partitions for one in self._roster.workers)
        if member := consumer.joined or spare:
            self._member_at = now
        since = self._created_at if self._member_at is None else self._member_at
        if errors := list(consumer.errors.values()):
            self._health.fail(JOB, f"cannot read: {errors[0]}")
        elif member:
            self._health.clear(JOB)
        elif now - since > _REBALANCE_SECONDS:
            cause = "; group.protocol=consumer needs Kafka 4.0" if consumer.new_protocol else ""
            self._health.fail(JOB, f"not in the consumer group, so nothing is read{cause}")
