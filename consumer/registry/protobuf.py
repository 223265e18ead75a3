"""Protobuf bodies to and from plain values, with no generated code."""

import base64
import io
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

# Importing this puts the files that a registry takes as given into the default pool.
import confluent_kafka.schema_registry.protobuf  # noqa: F401
from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf import descriptor_pool, json_format, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto

# In Tierflow's own schemas these hold one list, so that it can be absent or be inside another.
_LIST_TYPES = ("tierflow.Ids", "tierflow.Tiers", "tierflow.TierNumbers")
_OFFER_FIELDS = (
    *("arrival_id", "customer_id", "placement", "segment"),
    *("tiers", "learning", "arm", "expires_at"),
)


def protobuf_decoder(schema: str, references: Mapping[str, str]) -> Callable[[bytes], Any]:
    """The schemas are base64 file descriptors. A body starts with its message type's indexes."""
    pool = descriptor_pool.DescriptorPool()
    for name, text in (*references.items(), ("record.proto", schema)):
        file = FileDescriptorProto.FromString(base64.b64decode(text))
        file.name = name
        _add(pool, file)

    def decode(body: bytes) -> Any:
        framing = SchemaId("PROTOBUF")
        rest = framing.from_bytes(io.BytesIO(bytes(5) + body)).read()
        names, kinds = [file.package] if file.package else [], file.message_type
        for index in framing.message_indexes or [0]:
            names.append(kinds[index].name)
            kinds = kinds[index].nested_type
        kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names)))
        return _plain(kind.FromString(rest))

    return decode


def offer_encoder() -> Callable[[Any], bytes]:
    """Encodes the message Offer of `schemas/protobuf/offer.proto`, which is that file's first."""
    text, message = FieldDescriptorProto.TYPE_STRING, FieldDescriptorProto.TYPE_MESSAGE
    repeated = FieldDescriptorProto.LABEL_REPEATED
    file = FileDescriptorProto(name="offer.proto", package="tierflow", syntax="proto3")
    offer, ids = file.message_type.add(name="Offer"), file.message_type.add(name="Ids")
    ids.field.add(name="items", number=1, type=text, label=repeated)
    fields = {
        n: offer.field.add(name=n, number=k, type=text) for k, n in enumerate(_OFFER_FIELDS, 1)
    }
    fields["learning"].label = fields["tiers"].label = repeated
    fields["tiers"].type, fields["tiers"].type_name = message, ".tierflow.Ids"
    _add(pool := descriptor_pool.DescriptorPool(), file)
    kind = message_factory.GetMessageClass(pool.FindMessageTypeByName("tierflow.Offer"))

    def encode(document: Any) -> bytes:
        tiers = [{"items": tier} for tier in document["tiers"]]
        return b"\0" + bytes(kind(**document | {"tiers": tiers}).SerializeToString())

    return encode


def _add(pool: Any, file: FileDescriptorProto) -> None:
    for name in file.dependency:
        try:
            pool.FindFileByName(name)
        except KeyError:
            built_in = descriptor_pool.Default().FindFileByName(name)
            _add(pool, FileDescriptorProto.FromString(built_in.serialized_pb))
    pool.Add(file)


def _plain(message: Any) -> Any:
    """A message as JSON values. A plain false or 0 is kept, although it is not on the wire."""
    kind = message.DESCRIPTOR
    if kind.full_name == "confluent.type.Decimal":
        return Decimal(int.from_bytes(message.value, signed=True)).scaleb(-message.scale)
    if kind.full_name.startswith("google.protobuf."):
        wrapper = kind.file.name == "google/protobuf/wrappers.proto"
        return message.value if wrapper else json_format.MessageToDict(message)
    document: dict[str, Any] = {}
    for field in kind.fields:
        value = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            entry = field.message_type.fields_by_name["value"]
            document[field.name] = {str(key): _value(entry, value[key]) for key in value}
        elif field.is_repeated:
            # An empty list cannot be told from one that was not sent.
            if value:
                document[field.name] = [_value(field, item) for item in value]
        elif not field.has_presence or message.HasField(field.name):
            document[field.name] = _value(field, value)
    return document.get("items", []) if kind.full_name in _LIST_TYPES else document


def _value(field: Any, value: Any) -> Any:
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return _plain(value) if field.message_type else value
