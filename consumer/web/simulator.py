"""Fetching the true valuations and the regret from a simulator, for the page."""

import urllib.request
from collections.abc import Iterable
from http.client import HTTPException
from urllib.parse import urlencode

import msgspec

_TIMEOUT = 1
_MOST_BYTES = 2**20
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class SimulatorTruth(msgspec.Struct, frozen=True):
    """`regret` has points of seconds, offers and regret, over all placements and segments."""

    regret: list[tuple[float, int, float]]
    recent_share: float | None
    valuations: dict[str, float]


def fetch_truth(simulator: str, segment: str, product_ids: Iterable[str]) -> SimulatorTruth | None:
    """None if the simulator gives no answer that can be used."""
    query = urlencode({"segment": segment, "products": "\n".join(product_ids)})
    try:
        with _DIRECT.open(f"{simulator.rstrip('/')}/truth?{query}", timeout=_TIMEOUT) as reply:
            return msgspec.json.decode(reply.read(_MOST_BYTES), type=SimulatorTruth)
    except (OSError, HTTPException, ValueError, msgspec.DecodeError):
        return None
