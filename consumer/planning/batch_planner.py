"""Deciding what each arrival of a batch is offered."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from consumer.incoming import Incoming
from consumer.planning.active_draw import ActiveDraw
from consumer.planning.draw_scheduler import DrawScheduler
from consumer.storage.records import Plan, customer_of
from consumer.storage.showings import ShowingRequest, reserve
from consumer.storage.store import RedisStore
from consumer.storage.tables import SegmentKey
from schemas.events import Arrival

Arrivals = list[Incoming[Arrival]]


class PlannedGroup(NamedTuple):
    """Arrivals that get the same plan, expiring at the same moment."""

    cohort: int
    plan: Plan
    arrivals: Arrivals


class _Pending(NamedTuple):
    """Arrivals whose plan depends on the answer to a request for showings."""

    request: ShowingRequest
    draw: ActiveDraw
    arrivals: Arrivals


class BatchPlanner:
    """Gives each arrival a plan. `latest` has each segment's last plan, for the page.

    If a call raises, discard the planner and its model cache, because they may count showings that
    were never reserved.
    """

    def __init__(self, store: RedisStore, draws: DrawScheduler) -> None:
        self._store = store
        self._draws = draws
        self.latest: dict[SegmentKey, Plan] = {}

    def assign(
        self, by_segment: Mapping[SegmentKey, Arrivals], cohorts: Mapping[str, int], now: float
    ) -> list[PlannedGroup]:
        """Plan at `now` (Unix seconds). `cohorts` has the open cohort of each placement."""
        draws = self._draws
        draws.begin_batch(sum(map(len, by_segment.values())), now)
        groups: list[PlannedGroup] = []
        pending: list[_Pending] = []
        for segment_key, arrivals in by_segment.items():
            cohort, draw = cohorts[segment_key[0]], draws.current(segment_key)
            arrivals, held_out = _split_arms(arrivals, draw.placement.settings.holdout_share)
            groups += _group_by_plan(cohort, held_out, draw.holdout_plan)
            start = 0
            while start < len(arrivals):
                if draw.served >= draws.offers_per_draw:
                    draw = draws.current(segment_key)
                size = min(len(arrivals) - start, draws.offers_per_draw - draw.served)
                if request := draw.quota.ask(cohort, size):
                    size = request.offers
                    pending.append(_Pending(request, draw, arrivals[start : start + size]))
                else:
                    served = arrivals[start : start + size]
                    groups += _group_by_plan(cohort, served, partial(draw.plan, ()))
                    self.latest[segment_key] = draw.plan()
                draw.served += size
                start += size
        return groups + list(self._with_learners(pending))

    def _with_learners(self, pending: list[_Pending]) -> Iterator[PlannedGroup]:
        """Reserve all the showings in one round trip, and add the learners that were granted."""
        grants = reserve(self._store, [one.request for one in pending])
        for (request, draw, arrivals), grant in zip(pending, grants, strict=True):
            learners = draw.quota.settle(request, grant)
            granted, rest = arrivals[: grant.offers], arrivals[grant.offers :]
            yield from _group_by_plan(request.cohort, granted, partial(draw.plan, learners))
            yield from _group_by_plan(request.cohort, rest, partial(draw.plan, ()))
            self.latest[request.placement, draw.segment] = draw.plan(learners)


def _split_arms(arrivals: Arrivals, holdout_share: float) -> tuple[Arrivals, Arrivals]:
    """The arrivals of the policy arm, and those of the holdout."""
    if not holdout_share:
        return arrivals, []
    arms: tuple[Arrivals, Arrivals] = [], []
    bound = holdout_share * 2**32
    for item in arrivals:
        arms[customer_of(item[0]) < bound].append(item)
    return arms


def _group_by_plan(
    cohort: int, arrivals: Arrivals, plan_without: Callable[[tuple[str, ...]], Plan]
) -> list[PlannedGroup]:
    """Group arrivals by the plan that `plan_without` returns for their exclusions."""
    if not arrivals:
        return []
    if not any(item[0].exclude for item in arrivals):
        return [PlannedGroup(cohort, plan_without(()), arrivals)]
    usual = plan_without(())
    by_plan: defaultdict[Plan, Arrivals] = defaultdict(list)
    sharing = by_plan[usual]
    for item in arrivals:
        plan = plan_without(item[0].exclude) if item[0].exclude else usual
        (sharing if plan is usual else by_plan[plan]).append(item)
    return [PlannedGroup(cohort, plan, group) for plan, group in by_plan.items() if group]
