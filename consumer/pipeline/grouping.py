"""Grouping a batch's arrivals by segment, and setting aside those that get no new offer."""

from collections import defaultdict
from typing import NamedTuple

from consumer.planning.batch_planner import Arrivals
from consumer.settings.fields import Settings
from consumer.storage.tables import SegmentKey


class GroupedArrivals(NamedTuple):
    """A batch's arrivals, sorted.

    by_segment  those that may get a new offer
    repeats     those that are stale, or whose id came earlier in the batch
    latest      the latest time in `by_segment`, in Unix ms
    """

    by_segment: dict[SegmentKey, Arrivals]
    repeats: Arrivals
    latest: int


def group_arrivals(arrivals: Arrivals, now: int, settings: Settings) -> GroupedArrivals:
    """This makes a single pass, because a batch does not fit in the processor's cache."""
    groups: defaultdict[SegmentKey, Arrivals] = defaultdict(list)
    repeats, seen, latest = [], set(), 0
    surely_fresh = now - round(1000 * min(p.stale_after for p in settings.all_placements))
    for item in arrivals:
        arrival, time, _ = item
        if arrival.arrival_id in seen or (
            time < surely_fresh
            and now - time > 1000 * settings.placement(arrival.placement).stale_after
        ):
            repeats.append(item)
            continue
        seen.add(arrival.arrival_id)
        groups[arrival.placement, arrival.segment].append(item)
        if time > latest:
            latest = time
    return GroupedArrivals(groups, repeats, latest)
