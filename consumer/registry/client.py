"""Asking the registry, and telling an outage from a schema that does not exist."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from consumer.errors import InputError, RegistryUnavailable, TierflowError
from consumer.settings.fields import Settings
from schemas.refusal import Reason, Refusal

T = TypeVar("T")

_SCHEMA_NOT_FOUND = 40403
_REJECTED = (409, 422)
# The worker retries by itself, and reports that it is waiting.
_DEFAULTS = {"timeout": 5, "max.retries": 0}


class RegistryClient:
    """confluent-kafka's client. Any failure that may pass raises RegistryUnavailable."""

    def __init__(self, settings: Settings) -> None:
        options: dict[str, Any] = {
            "url": settings.schema_registry,
            **_DEFAULTS,
            **settings.registry,
        }
        if settings.schema_registry_auth:
            options["basic.auth.user.info"] = settings.schema_registry_auth
        self._address = _without_login(str(settings.schema_registry))
        try:
            self._client = SchemaRegistryClient(options)
        except (ValueError, TypeError, OSError) as error:
            raise InputError(f"schema_registry: {_without_login(str(error))}") from None

    def schema(self, identity: int | str) -> Schema:
        """A schema by its id or its GUID. Raises Refusal if the registry says that it has none."""
        client = self._client
        if isinstance(identity, str):
            return self._ask(lambda: client.get_schema_by_guid(identity, "serialized"), identity)
        return self._ask(lambda: client.get_schema(identity, fmt="serialized"), identity)

    def references(self, schema: Schema, serialized: bool = False) -> dict[str, str]:
        """The text of every schema that one refers to, by name. Each comes after those it needs."""
        found: dict[str, str] = {}
        form = "serialized" if serialized else None
        for reference in schema.references or ():
            subject, version = str(reference.subject), reference.version or 1
            referred = self._ask(
                partial(self._client.get_version, subject, version, True, form)
            ).schema
            found |= self.references(referred, serialized)
            found[str(reference.name)] = referred.schema_str or ""
        return found

    def register(self, subject: str, schema: Schema) -> int:
        """The id of a schema, which is added to the subject unless it is there already."""
        try:
            return self._ask(lambda: self._client.lookup_schema(subject, schema)).schema_id or 0
        except (RegistryUnavailable, Refusal):
            return self._ask(lambda: self._client.register_schema(subject, schema))

    def _ask(self, request: Callable[[], T], identity: int | str | None = None) -> T:
        try:
            return request()
        except SchemaRegistryError as error:
            if identity is not None and error.error_code == _SCHEMA_NOT_FOUND:
                raise Refusal(Reason.INVALID, f"the registry has no schema {identity}") from None
            message = f"the schema registry at {self._address}: {error}"
            if identity is None and error.http_status_code in _REJECTED:
                raise TierflowError(message) from None
            raise RegistryUnavailable(message) from None
        except Exception as error:
            # The client passes on the errors of its HTTP library, which differs between versions.
            cause = _without_login(str(error) or type(error).__name__)
            raise RegistryUnavailable(f"the schema registry at {self._address}: {cause}") from None


def _without_login(text: str) -> str:
    return re.sub(r"[^/\s,]*@", "", text)
