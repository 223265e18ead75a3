"""Deciding what each arrival of a batch is offered."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from consumer.planning.quota import Quota
from consumer.planning.rota import Rota
from consumer.planning.turn import Turn
from consumer.state.budget import Request, reserve
from consumer.state.records import Plan, customer_of
from consumer.state.store import Store
from consumer.state.tables import Context
from consumer.stream.record import Incoming
from schemas.events import Arrival

Arrivals = list[Incoming[Arrival]]


class Run(NamedTuple):
    """Arrivals that get the same plan, expiring at the same moment."""

    cohort: int
    plan: Plan
    arrivals: Arrivals


class Planner:
    """Discard it and its mirror if a call raises, as they may count showings never reserved."""

    def __init__(self, store: Store, rota: Rota) -> None:
        self._store = store
        self._rota = rota
        self.latest: dict[Context, Plan] = {}

    def assign(
        self, groups: Mapping[Context, Arrivals], cohorts: Mapping[str, int], now: float
    ) -> list[Run]:
        """Plan for each segment's arrivals, in the open cohort of its placement."""
        self._rota.begin_batch(sum(map(len, groups.values())), now)
        runs: list[Run] = []
        asked: list[tuple[Request, Turn, Quota, Arrivals]] = []
        for context, group in groups.items():
            cohort = cohorts[context[0]]
            turn, quota = self._rota.turn(context)
            group, held_out = _split(group, turn.placement.settings.holdout_share)
            runs += _runs(cohort, held_out, turn.holdout_plan)
            start = 0
            while start < len(group):
                if turn.served >= self._rota.stride:
                    turn, quota = self._rota.turn(context)
                size = min(len(group) - start, self._rota.stride - turn.served)
                if request := quota.ask(cohort, size):
                    size = request.offers
                    asked.append((request, turn, quota, group[start : start + size]))
                else:
                    runs += _runs(cohort, group[start : start + size], partial(turn.plan, ()))
                    self.latest[context] = turn.plan()
                turn.served += size
                start += size
        return runs + list(self._with_learners(asked))

    def _with_learners(self, asked: list[tuple[Request, Turn, Quota, Arrivals]]) -> Iterator[Run]:
        grants = reserve(self._store, [request for request, *_ in asked])
        for (request, turn, quota, arrivals), grant in zip(asked, grants, strict=True):
            learners = quota.settle(request, grant)
            granted, rest = arrivals[: grant.offers], arrivals[grant.offers :]
            yield from _runs(request.cohort, granted, partial(turn.plan, learners))
            yield from _runs(request.cohort, rest, partial(turn.plan, ()))
            self.latest[request.placement, turn.segment] = turn.plan(learners)


def _split(arrivals: Arrivals, holdout_share: float) -> tuple[Arrivals, Arrivals]:
    """The arrivals of the policy arm, and those of the holdout."""
    if not holdout_share:
        return arrivals, []
    arms: tuple[Arrivals, Arrivals] = [], []
    bound = holdout_share * 2**32
    for item in arrivals:
        arms[customer_of(item[0]) < bound].append(item)
    return arms


def _runs(
    cohort: int, arrivals: Arrivals, plan_without: Callable[[tuple[str, ...]], Plan]
) -> list[Run]:
    if not arrivals:
        return []
    if not any(item[0].exclude for item in arrivals):
        return [Run(cohort, plan_without(()), arrivals)]
    usual = plan_without(())
    by_plan: defaultdict[Plan, Arrivals] = defaultdict(list)
    sharing = by_plan[usual]
    for item in arrivals:
        plan = plan_without(item[0].exclude) if item[0].exclude else usual
        (sharing if plan is usual else by_plan[plan]).append(item)
    return [Run(cohort, plan, group) for plan, group in by_plan.items() if group]
