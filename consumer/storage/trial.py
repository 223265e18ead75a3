"""The holdout trial of each placement, as the sums in Redis have it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from consumer.model.estimation.lift import Lift, estimate_lift
from consumer.storage.store import RedisStore
from consumer.storage.tables import ARMS
from schemas.events import Arm

_Sums = Mapping[str, float]


class ArmTotal(NamedTuple):
    """Sums over an arm's learned offers. A customer who returns counts each time."""

    customers: int
    profit: float

    @property
    def profit_per_customer(self) -> float | None:
        return self.profit / self.customers if self.customers else None


class Trial(NamedTuple):
    """`lift` is None while either arm has too little data."""

    policy: ArmTotal
    holdout: ArmTotal
    lift: Lift | None


def read_trials(store: RedisStore) -> dict[str, Trial]:
    """The trial of each placement in which a holdout has run."""
    return trials_of(dict(ARMS.scan(store)))


def trials_of(rows: Mapping[tuple[str, Arm, int], _Sums]) -> dict[str, Trial]:
    """The same from rows of the ARMS table, for a reader that follows its changes."""
    buckets: defaultdict[tuple[str, Arm], list[_Sums]] = defaultdict(list)
    for (placement, arm, _), sums in rows.items():
        if sums:
            buckets[placement, arm].append(sums)
    return {
        placement: _trial(buckets[placement, "policy"], buckets[placement, "holdout"])
        for placement in sorted({placement for placement, _ in buckets})
    }


def _trial(policy_buckets: list[_Sums], holdout_buckets: list[_Sums]) -> Trial:
    policy, holdout = _columns(policy_buckets), _columns(holdout_buckets)
    return Trial(_total(*policy), _total(*holdout), estimate_lift(*policy, *holdout))


def _columns(buckets: list[_Sums]) -> tuple[list[float], list[float]]:
    return [b.get("customers", 0) for b in buckets], [b.get("profit", 0) for b in buckets]


def _total(customers: Iterable[float], profit: Iterable[float]) -> ArmTotal:
    return ArmTotal(round(sum(customers)), float(sum(profit)))
