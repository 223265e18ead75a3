"""Deciding whether a shop is sending its clicks.

A view without a click is evidence only while clicks are being sent. Otherwise the products that
were shown before the first click, or after the last, would seem to draw none.
"""

# At the usual rate, so many clicks fail to come by chance about once in 500 million times.
_CLICKS_MISSED = 20


class ClickReporting:
    """Follows a placement's totals of customers and clicks."""

    def __init__(self) -> None:
        self._segments: dict[str, tuple[float, float]] = {}
        self._customers = self._clicks = self._customers_at_last_click = 0.0

    def observe(self, segment: str, customers: float, clicks: float) -> None:
        """Replace a segment's totals."""
        customers_before, clicks_before = self._segments.get(segment, (0.0, 0.0))
        self._segments[segment] = customers, clicks
        self._customers += customers - customers_before
        self._clicks += clicks - clicks_before
        if clicks != clicks_before:
            self._customers_at_last_click = self._customers

    @property
    def active(self) -> bool:
        """Whether there have been clicks, and they have not stopped since."""
        since = self._customers - self._customers_at_last_click
        return (
            self._clicks > 0
            and since * self._clicks < _CLICKS_MISSED * self._customers_at_last_click
        )
