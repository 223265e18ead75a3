"""Avro bodies to and from plain values."""

import io
import json
from collections.abc import Callable, Iterable
from typing import Any

import fastavro


def avro_decoder(schema: str, references: Iterable[str]) -> Callable[[bytes], Any]:
    parsed = _parse(schema, references)
    return lambda body: fastavro.schemaless_reader(io.BytesIO(body), parsed, None)


def avro_encoder(schema: str) -> Callable[[Any], bytes]:
    parsed = _parse(schema, ())

    def encode(document: Any) -> bytes:
        body = io.BytesIO()
        fastavro.schemaless_writer(body, parsed, document)
        return body.getvalue()

    return encode


def _parse(schema: str, references: Iterable[str]) -> Any:
    named: dict[str, Any] = {}
    for reference in references:
        fastavro.parse_schema(json.loads(reference), named)
    return fastavro.parse_schema(json.loads(schema), named)
