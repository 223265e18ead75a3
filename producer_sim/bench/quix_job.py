"""The Quix Streams baseline: one durable counter per key, and one record out for each one in.

Run as a program, by the Python of an environment that has quixstreams. It imports nothing of
Tierflow's. Arguments: the brokers, the two topics, and a folder for its state.
"""

import sys
from typing import Any

from quixstreams import Application
from quixstreams.models import TopicConfig


def count(arrival: dict[str, Any], state: Any) -> dict[str, Any]:
    state.set("visits", visits := state.get("visits", 0) + 1)
    return {"arrival_id": arrival["arrival_id"], "visits": visits}


def main(bootstrap: str, arrivals: str, offers: str, folder: str) -> None:
    app = Application(
        bootstrap, consumer_group="quix", auto_offset_reset="earliest", state_dir=folder
    )
    config = TopicConfig(num_partitions=1, replication_factor=1)
    stream = app.dataframe(app.topic(arrivals, config=config))
    stream.apply(count, stateful=True).to_topic(app.topic(offers, config=config))
    print("ready", flush=True)
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
