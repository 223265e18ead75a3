"""Deciding what each arrival of a batch is offered."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from consumer.incoming import Incoming
from consumer.model.context import Context
from consumer.planning.active_draw import ActiveDraw, SegmentDraw
from consumer.planning.draw_scheduler import DrawScheduler
from consumer.planning.holdout import HoldoutPlans, in_holdout
from consumer.planning.quota import Learners
from consumer.storage.latest_offers import LatestOffer
from consumer.storage.records import Plan
from consumer.storage.showings import ShowingRequest, reserve
from consumer.storage.store import RedisStore
from consumer.storage.tables import SegmentKey
from consumer.telemetry.notices import Notices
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
    draw: SegmentDraw
    arrivals: Arrivals


class BatchPlanner:
    """Gives each arrival a plan. `latest` has each segment's last offer, for the page.

    If a call raises, discard the planner and its model cache, because they may count showings that
    were never reserved.
    """

    def __init__(self, store: RedisStore, draws: DrawScheduler, notices: Notices) -> None:
        self._store = store
        self._draws = draws
        self._notices = notices
        self.latest: dict[SegmentKey, LatestOffer] = {}

    def assign(
        self, by_segment: Mapping[SegmentKey, Arrivals], cohorts: Mapping[str, int], now: float
    ) -> list[PlannedGroup]:
        """Plan at `now` (Unix seconds). `cohorts` has the open cohort of each placement."""
        self._draws.begin_batch(sum(map(len, by_segment.values())), now)
        groups: dict[int, PlannedGroup] = {}
        for plan, arrivals in self._plans(by_segment, cohorts):
            if group := groups.get(id(plan)):
                group.arrivals.extend(arrivals)
            else:
                groups[id(plan)] = PlannedGroup(cohorts[plan.placement], plan, arrivals)
        for _, plan, arrivals in groups.values():
            if plan.arm == "policy":
                offer = LatestOffer(now, arrivals[-1][0].arrival_id, plan)
                self.latest[plan.placement, plan.segment] = offer
        return list(groups.values())

    def _plans(
        self, by_segment: Mapping[SegmentKey, Arrivals], cohorts: Mapping[str, int]
    ) -> Iterator[tuple[Plan, Arrivals]]:
        draws, pending = self._draws, list[_Pending]()
        for segment_key, arrivals in by_segment.items():
            draw = draws.current(segment_key)
            if (settings := draw.placement.settings).holdout_share:
                holdout, everyone, arrivals = HoldoutPlans(draw, self._notices), arrivals, []
                for item in everyone:
                    if in_holdout(item[0], settings) and (plan := holdout.plan(item[0])):
                        yield plan, [item]
                    else:
                        arrivals.append(item)
            start = 0
            while start < len(arrivals):
                if draw.served >= draws.offers_per_draw:
                    draw = draws.current(segment_key)
                size = min(len(arrivals) - start, draws.offers_per_draw - draw.served)
                if request := draw.quota.ask(cohorts[segment_key[0]], size):
                    size = request.offers
                    pending.append(_Pending(request, draw, arrivals[start : start + size]))
                else:
                    yield from self._policy_plans(draw, (), arrivals[start : start + size])
                # Customers who have draws of their own do not use up the segment's.
                if not all(_is_personal(item[0]) for item in arrivals[start : start + size]):
                    draw.served += size
                start += size
            self._warn_if_full(draw)

        # All the showings are reserved in one round trip.
        grants = reserve(self._store, [one.request for one in pending])
        for (request, draw, arrivals), grant in zip(pending, grants, strict=True):
            learners = draw.quota.settle(request, grant)
            yield from self._policy_plans(draw, (), arrivals[grant.offers :])
            yield from self._policy_plans(draw, learners, arrivals[: grant.offers])

    def _policy_plans(
        self, usual: SegmentDraw, learners: Learners, arrivals: Arrivals
    ) -> Iterator[tuple[Plan, Arrivals]]:
        """Arrivals that have nothing of their own share the segment's plan."""
        if not arrivals:
            return
        read = usual.placement.bandit.vocabulary.read
        if not any(
            a.context or a.exclude or a.where or a.candidates is not None for a, _, _ in arrivals
        ):
            yield usual.plan(learners), arrivals
            return
        alike: defaultdict[tuple[Context, tuple[str, ...]], Arrivals] = defaultdict(list)
        for item in arrivals:
            arrival = item[0]
            context = read(arrival.context) if arrival.context else ()
            if arrival.where or arrival.candidates is not None:
                yield _serve(self._draws.personal(usual, context, arrival), learners, (), [item])
            else:
                alike[context, arrival.exclude].append(item)
        for (context, exclude), group in alike.items():
            if context:
                yield _serve(self._draws.personal(usual, context, None), learners, exclude, group)
            else:
                yield usual.plan(learners, exclude), group

    def _warn_if_full(self, draw: SegmentDraw) -> None:
        if full := draw.placement.bandit.vocabulary.full:
            self._notices.warn(
                "context-limit",
                f"placement {draw.placement.name!r}: further values of the context attribute "
                f"{full.pop()!r} are not learned; see max_context_values",
            )


def _is_personal(arrival: Arrival) -> bool:
    return bool(arrival.context or arrival.where or arrival.candidates is not None)


def _serve(
    draw: ActiveDraw, learners: Learners, exclude: tuple[str, ...], arrivals: Arrivals
) -> tuple[Plan, Arrivals]:
    draw.served += len(arrivals)
    return draw.plan(learners, exclude), arrivals
