"""A placement's results by the hour, over all of its segments."""

import msgspec

from consumer.storage.store import RedisStore
from consumer.storage.tables import HOURS, HOURS_KEPT

_HOUR_SECONDS = 3600


class HourResults(msgspec.Struct, frozen=True, array_like=True):
    """Sums over the offers that expired in the hour from `start` (Unix seconds)."""

    start: int
    customers: float
    purchases: float
    profit: float
    expected_profit: float


def hourly_results(store: RedisStore, placement: str, now: float) -> list[HourResults]:
    """The hours of the last 32 days that had customers, oldest first."""
    rows = HOURS.get(store, [(placement, hour) for hour in range(HOURS_KEPT)]).values()
    return [
        HourResults(
            int(row["period"]) * _HOUR_SECONDS, *(row[n] for n in HourResults.__struct_fields__[1:])
        )
        for row in sorted(filter(None, rows), key=lambda row: row["period"])
        if row["period"] > now // _HOUR_SECONDS - HOURS_KEPT
    ]
