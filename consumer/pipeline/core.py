"""The entry point through which a transport uses the pipeline."""

from typing import NamedTuple

from consumer.pipeline.arrivals import ArrivalHandler
from consumer.pipeline.choices import ChoiceRecorder
from consumer.planning.refresher import ModelRefresher


class Pipeline(NamedTuple):
    """The three parts that a transport calls, all from one thread.

    For arrivals, call `arrivals.answer`, deliver the offers that it returns, and then call
    `arrivals.confirm`. For choices, call `choices.record`. Between batches, call
    `refresher.refresh`.

    The parts cache what they have read from Redis and written to it. After any failure of Redis,
    which may have lost those writes, discard the whole pipeline and build a new one.
    """

    arrivals: ArrivalHandler
    choices: ChoiceRecorder
    refresher: ModelRefresher
