"""Sorting a batch's arrivals by who may have a new offer."""

from collections import defaultdict
from typing import NamedTuple

from consumer.planning.planner import Arrivals
from consumer.settings.fields import Settings
from consumer.state.tables import Context


class Queues(NamedTuple):
    """`others` are stale, or in the batch twice. `latest` is the time of the latest in `groups`."""

    groups: dict[Context, Arrivals]
    others: Arrivals
    latest: int


def line_up(arrivals: Arrivals, now: int, settings: Settings) -> Queues:
    """All in one pass, because a batch does not fit the processor's cache."""
    groups: defaultdict[Context, Arrivals] = defaultdict(list)
    others, seen, latest = [], set(), 0
    surely_fresh = now - round(1000 * min(p.stale_after for p in settings.all_placements))
    for item in arrivals:
        arrival, time, _ = item
        if arrival.arrival_id in seen or (
            time < surely_fresh
            and now - time > 1000 * settings.placement(arrival.placement).stale_after
        ):
            others.append(item)
            continue
        seen.add(arrival.arrival_id)
        groups[arrival.placement, arrival.segment].append(item)
        if time > latest:
            latest = time
    return Queues(groups, others, latest)
