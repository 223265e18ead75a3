"""When offers expire, and how long they are remembered afterwards. Times are Unix ms."""

from consumer.settings.fields import PlacementSettings, Settings

_MOST_COHORTS_OPEN = 600
_MOST_SKEW = 3_600_000


def cohort_at(now: int, placement: PlacementSettings) -> int:
    """The end of the window, rounded up so that the offers of a short while share it."""
    window = round(placement.window * 1000)
    step = max(min(window // 10, 1000), window // _MOST_COHORTS_OPEN, 100)
    return -(-(now + window) // step) * step


def keep_until(cohort: int, ahead: int, placement: PlacementSettings, settings: Settings) -> int:
    """When a cohort may be forgotten, if its arrivals are stamped up to `ahead` ms in the future.

    By then each of them is stale, so reading it again cannot give it a second assignment.
    """
    remember = max(placement.window / 10, 10) if settings.remember is None else settings.remember
    fresh_for = max(placement.stale_after - placement.window, 0)
    skew = -(-min(max(ahead, 0), _MOST_SKEW) // 1000)
    return cohort + round((fresh_for + skew + remember) * 1000)
