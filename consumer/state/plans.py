"""Plans, stored once per cohort under their ticket."""

from collections.abc import Iterable, Mapping

from consumer.state.offers import CohortSealed
from consumer.state.records import Plan, Ticket, decode_plan, encode_plan, ticket_for
from consumer.state.scripts import Argument, script
from consumer.state.store import Store
from consumer.state.tables import PAGE, Context, field

_CACHED_BYTES = 4 * 2**20


class PlanBook:
    """Not thread-safe: it caches plans, which never change once stored."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cache: dict[Ticket, Plan] = {}
        self._cached_bytes = 0

    def save(self, cohort: int, plans: Iterable[Plan]) -> list[Ticket]:
        """Store plans in an opened cohort, and return their tickets in the same order."""
        tickets = []
        fresh: dict[Ticket, tuple[Plan, bytes]] = {}
        for plan in plans:
            encoded = encode_plan(plan)
            tickets.append(ticket := ticket_for(cohort, encoded))
            if ticket not in self._cache:
                fresh[ticket] = plan, encoded
        keys = self._store.keys
        pairs: list[Argument] = [x for ticket, (_, body) in fresh.items() for x in (ticket, body)]
        commands = [
            script(
                "save_plans",
                (keys.progress, keys.plans, keys.tickets(cohort)),
                cohort,
                *pairs[start : start + PAGE],
            )
            for start in range(0, len(pairs), PAGE)
        ]
        if commands and not all(self._store.run_all(commands)):
            raise CohortSealed
        for ticket, (plan, encoded) in fresh.items():
            self._remember(ticket, plan, len(encoded))
        return tickets

    def fetch(self, tickets: Iterable[Ticket]) -> dict[Ticket, Plan]:
        """The plans of these tickets. One whose cohort has been purged may be missing."""
        wanted = set(tickets)
        plans = {ticket: self._cache[ticket] for ticket in wanted if ticket in self._cache}
        missing = list(wanted - plans.keys())
        for start in range(0, len(missing), PAGE):
            page = missing[start : start + PAGE]
            bodies = self._store.run(("HMGET", self._store.keys.plans, *page))
            for ticket, encoded in zip(page, bodies, strict=True):
                if encoded is not None:
                    plans[ticket] = decode_plan(encoded)
                    self._remember(ticket, plans[ticket], len(encoded))
        return plans

    def forget(self) -> None:
        """Drop the cache, so that a plan which Redis may have lost is stored again."""
        self._cache.clear()
        self._cached_bytes = 0

    def _remember(self, ticket: Ticket, plan: Plan, size: int) -> None:
        if self._cached_bytes > _CACHED_BYTES:
            self.forget()
        self._cache[ticket] = plan
        self._cached_bytes += size


def set_showing(store: Store, plans: Mapping[Context, Plan]) -> None:
    """Note each segment's latest plan, for the page."""
    pairs = [x for context, plan in plans.items() for x in (field(context), encode_plan(plan))]
    if pairs:
        store.run(("HSET", store.keys.showing, *pairs))


def get_showing(store: Store, context: Context) -> Plan | None:
    """The plan that some worker last offered in a segment."""
    encoded = store.run(("HGET", store.keys.showing, field(context)))
    return None if encoded is None else decode_plan(encoded)
