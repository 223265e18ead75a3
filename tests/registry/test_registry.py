"""Avro, Protobuf and JSON Schema, written and read by confluent-kafka's own serializers."""

import json
from decimal import Decimal
from importlib.resources import files

import msgspec
import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import json_format

from consumer.errors import RegistryUnavailable
from consumer.registry.codec import RegistryCodec
from consumer.settings.fields import Settings
from schemas.events import Arrival, Choice, Product
from schemas.reader import TopicReader, Withdrawal
from schemas.sources import Source
from tests.support.registry import LOGIN, Registry, message_class
from tests.support.waiting import until

BY_TOPIC = {"subject.name.strategy": topic_subject_name_strategy}
CONTEXT = SerializationContext("topic", "value")
EVENTS = [
    Product("p", 0.0, (2,), False, False, ("home",), "Tea", {"n": 1.5, "tags": ("a",)}, ("v",)),
    Product("p", 4.5),
    Arrival("a", "c", "home", "s", ("x",), {"member": True}, (), {"k": "v"}, (("p",), ())),
    Arrival("a"),
    Choice("a", product_ids=(), tiers_seen=0),
    Choice("a", clicked=("p",)),
]


def shipped(name):
    return files("schemas").joinpath(name).read_text()


@pytest.fixture
def registry():
    with Registry() as registry:
        yield registry


@pytest.fixture
def client(registry):
    return SchemaRegistryClient({"url": registry.url, "basic.auth.user.info": LOGIN})


@pytest.fixture
def read(registry):
    codec = RegistryCodec(Settings(schema_registry=registry.url, schema_registry_auth=LOGIN))
    return lambda source, value, key=None: TopicReader([source], codec.to_json).read(value, key)


def avro(client, schema, document):
    schema = json.dumps(schema) if isinstance(schema, dict) else schema
    return AvroSerializer(client, schema, conf=BY_TOPIC)(document, CONTEXT)


def protobuf(client, kind, document):
    return ProtobufSerializer(kind, client, BY_TOPIC)(
        json_format.ParseDict(document, kind()), CONTEXT
    )


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: type(event).__name__)
def test_each_event_survives_in_each_shipped_schema(client, read, event):
    name, document = type(event).__name__, json.loads(msgspec.json.encode(event))
    wrapped = {
        field: {"items": [{"items": tier} for tier in value] if field == "baseline" else value}
        for field, value in document.items()
        if field in ("tiers", "placements", "candidates", "baseline", "product_ids")
    }
    kind = message_class(shipped("protobuf/events.proto"), f"tierflow.{name}")
    as_json = JSONSerializer(shipped(f"json/{name.lower()}.schema.json"), client, conf=BY_TOPIC)
    for value in (
        avro(client, shipped(f"avro/{name.lower()}.avsc"), document),
        protobuf(client, kind, document | wrapped),
        as_json(document, CONTEXT),
    ):
        assert read(Source(name.lower()), value) == [event]


def test_a_shops_own_protobuf_keeps_a_false_that_is_not_on_the_wire(client, read):
    money = 'syntax = "proto3"; message Money { double amount = 1; }'
    text = """syntax = "proto3"; import "money.proto";
        message Other {}
        message Item { int64 sku = 1; Money margin = 2; bool active = 3; }"""
    kind = message_class(text, "Item", money=money)
    fields = {"product_id": "sku", "profit": "margin.amount", "available": "active"}
    value = protobuf(client, kind, {"sku": 2**60, "margin": {"amount": 2.5}})
    assert read(Source("product", fields=fields), value) == [
        Product(str(2**60), 2.5, available=False)
    ]


def test_debezium_in_avro_with_a_reference_a_decimal_and_a_struct_key(client, read):
    def record(name, **fields):
        return {
            "type": "record",
            "name": name,
            "fields": [{"name": n, "type": t} for n, t in fields.items()],
        }

    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    client.register_schema(
        "row", Schema(json.dumps(record("Row", id="int", margin=decimal)), "AVRO")
    )
    text = json.dumps(record("Envelope", op="string", after=["null", "Row"]))
    envelope = Schema(text, "AVRO", [SchemaReference("Row", "row", 1)])
    value = avro(client, envelope, {"op": "c", "after": {"id": 5, "margin": Decimal("19.99")}})
    source = Source("product", format="debezium", fields={"product_id": "id", "profit": "margin"})
    assert read(source, value) == [Product("5", 19.99)]
    assert read(source, None, avro(client, record("Key", id="int"), {"id": 5})) == [
        Withdrawal(("5",))
    ]


def test_only_a_fault_of_the_record_itself_is_a_refusal(client, read, registry):
    value = avro(client, shipped("avro/arrival.avsc"), {"arrival_id": "a"})
    for registry.failing in (401, 403, 404, 429, 500):
        with pytest.raises(RegistryUnavailable):
            read(Source("arrival"), value)
    registry.failing = None
    assert "does not fit its Avro schema" in read(Source("arrival"), value[:6])[0].detail
    assert "has no schema 9" in read(Source("arrival"), b"\0\0\0\0\x09" + value[5:])[0].detail
    assert read(Source("arrival"), b'\0\0\0\0\x09{"arrival_id": "a"}') == [Arrival("a")]


@pytest.mark.parametrize("form", ["avro", "protobuf", "json-schema"])
def test_offers_are_written_in_their_shipped_schema(client, registry, form):
    offer = json.loads(shipped("json/offer.schema.json"))["examples"][0]
    url = registry.url.replace("//", f"//{LOGIN}@")
    codec = RegistryCodec(Settings(schema_registry=url, offers_format=form))
    codec.register_offers()
    ((_, value, _),) = codec.encode_offers([("key", json.dumps(offer).encode(), None)])
    assert list(registry.subjects) == ["tierflow.offers-value"]
    if form == "avro":
        assert AvroDeserializer(client, conf=BY_TOPIC)(value) == offer
    elif form == "protobuf":
        kind = message_class(shipped("protobuf/offer.proto"), "tierflow.Offer")
        message = ProtobufDeserializer(kind, BY_TOPIC, client)(value)
        decoded = json_format.MessageToDict(message, preserving_proto_field_name=True)
        assert decoded == offer | {"tiers": [{"items": tier} for tier in offer["tiers"]]}
    else:
        assert (value[:5], json.loads(value[5:])) == (b"\0\0\0\0\1", offer)


def test_a_worker_waits_while_the_registry_is_away(shop, site, client, registry):
    flags = "--schema-registry", registry.url, "--schema-registry-auth", LOGIN
    shop.send(
        "products",
        avro(client, shipped("avro/product.avsc"), {"product_id": "p", "profit": 1}),
        key="p",
    )
    worker = shop.start_worker(*flags, "--offers-format", "avro")
    arrival = avro(client, shipped("avro/arrival.avsc"), {"arrival_id": "a"})
    registry.failing = 503
    shop.send("arrivals", arrival)
    until(lambda: "schema registry" in worker.get("/readyz")[1])

    registry.failing = None
    (record,) = site.records("offers", 1)
    assert AvroDeserializer(client, conf=BY_TOPIC)(record.value())["tiers"] == [["p"], []]
    assert shop.dead_letters() == []
    assert "s3cret" not in worker.log
