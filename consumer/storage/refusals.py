"""Noticing that a placement which ignores silence has nothing else to count as a refusal."""

from collections.abc import Mapping

from consumer.settings.fields import Settings
from consumer.storage.tables import SegmentKey


def missing_refusals(
    totals: Mapping[SegmentKey, Mapping[str, float]], settings: Settings
) -> dict[str, str]:
    """A warning for each such placement, given the rows of the TOTALS table."""
    # Rows of format 1 have no count of refusals, which is not the same as none.
    bought = {
        name for (name, _), sums in totals.items() if sums.get("purchases") and "refusals" in sums
    }
    refused = {name for (name, _), sums in totals.items() if sums.get("refusals")}
    return {
        name: f'placement {name!r} has silence = "ignore" and has met purchases but no refusals, '
        "so its valuations will be far too high; report the customers who buy nothing, or "
        'set silence = "saw-all"'
        for name in sorted(bought - refused)
        if settings.placement(name).silence == "ignore"
    }
