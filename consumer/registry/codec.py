"""Turning framed records into JSON, and offers into framed records."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib.resources import files
from typing import Any

import msgspec
from confluent_kafka.schema_registry import Schema

from consumer.incoming import Outgoing
from consumer.registry.avro import avro_decoder, avro_encoder
from consumer.registry.client import RegistryClient
from consumer.registry.protobuf import offer_encoder, protobuf_decoder
from consumer.settings.fields import Settings
from schemas.framing import check_size, parse
from schemas.paths import Headers
from schemas.refusal import Reason, Refusal

# The length of a record's prefix, by its first byte: 0 and a schema id, or 1 and a schema GUID.
_PREFIX = {0: 5, 1: 17}
_OFFER_SCHEMAS = {
    "avro": ("avro/offer.avsc", "AVRO"),
    "protobuf": ("protobuf/offer.proto", "PROTOBUF"),
    "json-schema": ("json/offer.schema.json", "JSON"),
}
_UNKNOWN_FOR_SECONDS, _MOST_UNKNOWN = 5.0, 10_000

_encode = msgspec.json.Encoder(decimal_format="number").encode


class RegistryCodec:
    """Any thread may use it. Each schema is fetched once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._client = RegistryClient(settings)
        self._decoder = lru_cache(1000)(self._fetch_decoder)
        self._unknown: dict[bytes, tuple[float, Refusal]] = {}
        self._encode_offer: Callable[[bytes], bytes] = lambda offer: offer

    def to_json(self, data: bytes, headers: Headers, is_key: bool) -> bytes:
        """A key or a value as JSON, if it is framed. Raises RegistryUnavailable.

        A value that cannot be decoded raises Refusal. A key is then returned as it is, because a
        binary number can look like a prefix.
        """
        name = "__key_schema_id" if is_key else "__value_schema_id"
        framed = (dict(headers).get(name) or b"") + data
        if len(framed) < (size := _PREFIX.get(framed[0], len(framed) + 1)):
            return data
        try:
            check_size(data)
            return self._decode(framed[:size], framed[size:])
        except Refusal:
            if is_key:
                return data
            # JSON behind a prefix needs no schema.
            with suppress(Refusal):
                if isinstance(parse(data), dict):
                    return data
            raise

    def register_offers(self) -> None:
        """Register the schema of `offers_format`. Call this before `encode_offers`."""
        if (form := self._settings.offers_format) == "json":
            return
        file, kind = _OFFER_SCHEMAS[form]
        text = files("schemas").joinpath(file).read_text()
        schema_id = self._client.register(
            f"{self._settings.offers_topic}-value", Schema(text, kind)
        )
        prefix = b"\0" + schema_id.to_bytes(4)
        if form == "json-schema":
            self._encode_offer = lambda offer: prefix + offer
        else:
            encode = avro_encoder(text) if form == "avro" else offer_encoder()
            self._encode_offer = lambda offer: prefix + encode(msgspec.json.decode(offer))

    def encode_offers(self, offers: list[Outgoing]) -> list[Outgoing]:
        return [(key, self._encode_offer(offer), origin) for key, offer, origin in offers]

    def _decode(self, prefix: bytes, body: bytes) -> bytes:
        until, refusal = self._unknown.get(prefix, (0.0, None))
        if refusal and time.monotonic() < until:
            raise Refusal(refusal.reason, refusal.detail)
        try:
            kind, decode = self._decoder(prefix)
        except Refusal as error:
            if len(self._unknown) > _MOST_UNKNOWN:
                self._unknown.clear()
            self._unknown[prefix] = time.monotonic() + _UNKNOWN_FOR_SECONDS, error
            raise
        try:
            return _encode(decode(body)) if decode else body
        except Exception as error:
            # The decoders raise errors of many types for a damaged body.
            cause = f"the record does not fit its {kind} schema: {str(error)[:200] or 'too short'}"
            raise Refusal(Reason.INVALID, cause) from None

    def _fetch_decoder(self, prefix: bytes) -> tuple[str, Callable[[bytes], Any] | None]:
        identity = str(uuid.UUID(bytes=prefix[1:])) if prefix[0] else int.from_bytes(prefix[1:])
        schema = self._client.schema(identity)
        text, kind = schema.schema_str or "", schema.schema_type or "AVRO"
        if kind not in ("AVRO", "PROTOBUF"):
            return kind, None
        references = self._client.references(schema, serialized=kind == "PROTOBUF")
        try:
            if kind == "AVRO":
                return "Avro", avro_decoder(text, references.values())
            return "Protobuf", protobuf_decoder(text, references)
        except Exception as error:
            cause = f"the registry's schema {identity} cannot be read: {str(error)[:200]}"
            raise Refusal(Reason.INVALID, cause) from None
