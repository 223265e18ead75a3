"""Keeping this process on the roster, and comparing its settings with those of the others."""

from collections.abc import Callable

from consumer.settings.fields import Settings
from consumer.settings.shared import differences, shared_settings
from consumer.storage.roster import Roster
from consumer.telemetry.notices import Notices

_MOST_LISTED = 5
_MOST_PROBLEMS = 30
# A conflict stays on the page only while it lasts.
_SHOWN_SECONDS = 3.0


class CheckIn:
    """`partitions` gives the number that this worker reads. It is None if it reads no topics."""

    def __init__(
        self,
        roster: Roster,
        settings: Settings,
        notices: Notices,
        partitions: Callable[[], int] | None,
    ) -> None:
        self._roster = roster
        self._settings = shared_settings(settings)
        self._notices = notices
        self._partitions = partitions

    def run(self) -> None:
        self._roster.check_in(
            settings=self._settings,
            tallies=self._partitions is not None,
            partitions=self._partitions() if self._partitions else 0,
            problems=self._notices.current()[:_MOST_PROBLEMS],
        )
        # This is only a warning, because workers differ for a while in every rolling update.
        for other in self._roster.workers:
            if found := differences(self._settings, other.settings):
                listed = "; ".join(found[:_MOST_LISTED])
                message = f"worker {other.name} has other settings: {listed}"
                self._notices.warn("settings-conflict", message, about="roster")
                self._notices.show("settings-conflict", message, "roster", _SHOWN_SECONDS)
                return
