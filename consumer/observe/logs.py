"""Log lines on standard error, for people or as JSON."""

import json
import logging
import time
from datetime import UTC, datetime

from consumer.settings.fields import Settings

_FAILURE_EVERY = 10


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


class _FewerFailures(logging.Filter):
    """Each of the worker's Kafka clients reports each attempt to reach a broker. One will do."""

    _quiet_until = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.getMessage().startswith("FAIL "):
            return True
        if time.monotonic() < self._quiet_until:
            return False
        self._quiet_until = time.monotonic() + _FAILURE_EVERY
        return True


def configure_logs(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setLevel(settings.log_level.upper())
    handler.addFilter(_FewerFailures())
    text = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_Json() if settings.log_format == "json" else text)
    # The handler does the filtering, because the intake listens for one of librdkafka's warnings.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tierflow").setLevel(logging.DEBUG)
