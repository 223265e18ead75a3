"""librdkafka's mock cluster: a broker that speaks Kafka's protocol over TCP.

It keeps only about the last 5 MB of a partition, compacts nothing and has no CreateTopics. Each
fetch walks a partition's batches from the first, so many small batches make it slow: long runs
need few partitions.
"""

import ctypes
from collections.abc import Sequence
from ctypes import c_char_p, c_int, c_int16, c_int32, c_int64, c_size_t, c_void_p
from functools import cache
from typing import Any, Self

from confluent_kafka import cimpl

from consumer.errors import TierflowError

# An empty fetch waits out its whole time here, and a rebalance waits out the session.
CLIENT_OPTIONS = {
    "fetch.wait.max.ms": "5",
    "session.timeout.ms": "2000",
    "heartbeat.interval.ms": "200",
}

# Kafka's API keys, for `Broker.fail`.
PRODUCE, OFFSET_COMMIT = 0, 8

_ID = 1
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "conf_new": (c_void_p,),
    "conf_set": (c_int, c_void_p, c_char_p, c_char_p, c_char_p, c_size_t),
    "new": (c_void_p, c_int, c_void_p, c_char_p, c_size_t),
    "destroy": (None, c_void_p),
    "mock_cluster_new": (c_void_p, c_void_p, c_int),
    "mock_cluster_destroy": (None, c_void_p),
    "mock_cluster_bootstraps": (c_char_p, c_void_p),
    "mock_topic_create": (c_int, c_void_p, c_char_p, c_int, c_int),
    "mock_group_initial_rebalance_delay_ms": (None, c_void_p, c_int32),
    "mock_broker_set_down": (c_int, c_void_p, c_int32),
    "mock_broker_set_up": (c_int, c_void_p, c_int32),
    "mock_push_request_errors_array": (None, c_void_p, c_int16, c_size_t, ctypes.POINTER(c_int)),
    "mock_clear_request_errors": (None, c_void_p, c_int16),
    "mock_partition_delete_records": (c_int, c_void_p, c_char_p, c_int32, c_int64),
}


@cache
def _function(name: str) -> Any:
    # The extension module links librdkafka, so its handle finds the library's symbols too.
    function = getattr(ctypes.CDLL(cimpl.__file__), f"rd_kafka_{name}")
    function.restype, *function.argtypes = _SIGNATURES[name]
    return function


class Broker:
    """Runs on a native thread of this process until closed."""

    def __init__(self) -> None:
        conf = _function("conf_new")()
        _function("conf_set")(conf, b"log_level", b"3", None, 0)
        self._client = _function("new")(0, conf, None, 0)
        self._cluster = _function("mock_cluster_new")(self._client, 1)
        if not self._cluster:
            raise TierflowError("the embedded broker could not listen on loopback")
        self._call("group_initial_rebalance_delay_ms", 0)
        self.bootstrap: str = self._call("cluster_bootstraps").decode()

    def create_topic(self, name: str, partitions: int) -> None:
        self._call("topic_create", name.encode(), partitions, 1)

    def go_down(self) -> None:
        self._call("broker_set_down", _ID)

    def come_up(self) -> None:
        self._call("broker_set_up", _ID)

    def fail(self, api_key: int, errors: Sequence[int]) -> None:
        """Answer the next requests of one kind, from any client, with these error codes."""
        self._call(
            "push_request_errors_array", api_key, len(errors), (c_int * len(errors))(*errors)
        )

    def stop_failing(self, api_key: int) -> None:
        self._call("clear_request_errors", api_key)

    def delete_records(self, topic: str, partition: int, before: int) -> None:
        """Do as retention would."""
        self._call("partition_delete_records", topic.encode(), partition, before)

    def close(self) -> None:
        self._call("cluster_destroy")
        _function("destroy")(self._client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, name: str, *args: object) -> Any:
        return _function(f"mock_{name}")(self._cluster, *args)
