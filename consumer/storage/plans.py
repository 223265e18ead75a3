"""Plans, stored once per cohort and shared by its offers."""

from collections import OrderedDict
from collections.abc import Iterable

from consumer.storage.offers import CohortSealed
from consumer.storage.records import Plan, PlanKey, decode_plan, encode_plan, plan_key
from consumer.storage.scripts import Argument, script
from consumer.storage.store import RedisStore
from consumer.storage.tables import PAGE

# In encoded bytes, which is a few thousand plans. As objects they take about seven times as much.
_CACHED_BYTES = 2**19


class PlanStore:
    """Stores plans, which then never change, and caches the latest. It is not thread-safe."""

    def __init__(self, store: RedisStore) -> None:
        self._store = store
        self._cache: OrderedDict[PlanKey, tuple[Plan, int]] = OrderedDict()
        self._cached_bytes = 0

    def save(self, cohort: int, plans: Iterable[Plan]) -> list[PlanKey]:
        """Store plans in an opened cohort, and return their plan_keys in the same order."""
        plan_keys = []
        fresh: dict[PlanKey, tuple[Plan, bytes]] = {}
        for plan in plans:
            encoded = encode_plan(plan)
            plan_keys.append(key := plan_key(cohort, encoded))
            if key not in self._cache:
                fresh[key] = plan, encoded
        keys = self._store.keys
        pairs: list[Argument] = [x for key, (_, body) in fresh.items() for x in (key, body)]
        commands = [
            script(
                "save_plans",
                (keys.progress, keys.plans, keys.plan_keys(cohort)),
                cohort,
                *pairs[start : start + PAGE],
            )
            for start in range(0, len(pairs), PAGE)
        ]
        if commands and not all(self._store.run_all(commands)):
            raise CohortSealed
        for key, (plan, encoded) in fresh.items():
            self._remember(key, plan, len(encoded))
        return plan_keys

    def fetch(self, plan_keys: Iterable[PlanKey]) -> dict[PlanKey, Plan]:
        """The plans of these plan_keys. One whose cohort has been purged may be missing."""
        wanted = set(plan_keys)
        plans = {key: self._cache[key][0] for key in wanted if key in self._cache}
        missing = list(wanted - plans.keys())
        for start in range(0, len(missing), PAGE):
            page = missing[start : start + PAGE]
            bodies = self._store.run(("HMGET", self._store.keys.plans, *page))
            for key, encoded in zip(page, bodies, strict=True):
                if encoded is not None:
                    plans[key] = decode_plan(encoded)
                    self._remember(key, plans[key], len(encoded))
        return plans

    def _remember(self, key: PlanKey, plan: Plan, size: int) -> None:
        self._cache[key] = plan, size
        self._cached_bytes += size
        while self._cached_bytes > _CACHED_BYTES and len(self._cache) > 1:
            self._cached_bytes -= self._cache.popitem(last=False)[1][1]
