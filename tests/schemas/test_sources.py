"""Finding events in a shop's own records."""

import base64
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.events import Arrival, Choice, Product
from schemas.reader import TopicReader, Withdrawal
from schemas.refusal import Refusal
from schemas.sources import EVENT_TYPES, Source


def encoded(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def read(sources, value, key=None, **headers):
    """A record's items, with each refusal as its text."""
    sources = sources if isinstance(sources, list) else [sources]
    items = TopicReader(sources).read(encoded(value), encoded(key), list(headers.items()))
    return [str(item) if isinstance(item, Refusal) else item for item in items]


@pytest.mark.parametrize("properties", [{}, None, "sku", {"sku": 1.5}])
def test_a_purchase_without_a_product_is_refused_under_the_shops_own_path(properties):
    source = Source("choice", fields={"product_id": "properties.sku"})
    (refusal,) = read(source, {"arrival_id": "a", "properties": properties})
    assert refusal.startswith("invalid: properties.sku: ")


def test_a_key_may_hold_dots():
    source = Source("arrival", fields={"arrival_id": "tags.http.request.id"})
    assert read(source, {"tags": {"http.request.id": "r"}}) == [Arrival("r")]


def test_the_first_source_that_matches_takes_the_record():
    sources = [Source("no-purchase", when={"closed": True}), Source("choice")]
    record = {"arrival_id": "a", "product_id": "p"}
    assert read(sources, record | {"closed": True}) == [Choice("a", None)]
    assert read(sources, record) == [Choice("a", "p")]


def test_a_shops_own_field_of_another_shape_is_passed_over_unless_it_is_mapped():
    record = {"id": "a1", "context": {"page": {"path": "/"}}, "where": {"category": "tea"}}
    source = Source("arrival", fields={"arrival_id": "id"})
    assert read(source, record) == [Arrival("a1", where={"category": "tea"})]
    mapped = Source("arrival", fields={"arrival_id": "id", "context": "context"})
    assert "context.page" in read(mapped, record)[0]


ORDER = Source("choice", fields={"arrival_id": "id", "product_ids": "boxes.*.lines.*.sku"})


@pytest.mark.parametrize(
    ("boxes", "expected"),
    [
        ([{"lines": [{"sku": "a"}, {"sku": 7.0}]}, {"lines": [{"sku": "b"}]}], ("a", "7", "b")),
        ([{"lines": [{"sku": None}, {"fee": 2}, {"sku": ""}, "junk", {"sku": "a"}]}, {}], ("a",)),
        ('[{"lines": "[{\\"sku\\": \\"a\\"}]"}]', ("a",)),
        ([], ()),
    ],
)
def test_a_star_takes_every_line_that_has_an_id(boxes, expected):
    assert read(ORDER, {"id": "r", "boxes": boxes}) == [Choice("r", product_ids=expected)]


def test_an_order_whose_lines_cannot_be_found_is_not_read_as_a_refusal():
    assert read(ORDER, {"id": "r", "boxes": [{"lines": [{"SKU": "a"}]}]}) == [
        "not-offered: boxes.*.lines.*.sku: no line has an id"
    ]
    assert read(ORDER, {"id": "r"}) == ["invalid: boxes.*.lines.*.sku: is required"]


def test_each_element_of_a_batch_is_read_alone_and_a_bad_one_harms_no_other():
    fields = {"arrival_id": "id", "customer_id": "$root.client", "segment": "$headers.app"}
    sources = [
        Source("arrival", each="events", when={"name": "view", "$headers.v": 2}, fields=fields),
        Source("choice", each="events", fields={"arrival_id": "id"}),
    ]
    events = [{"name": "view", "id": "a"}, {"id": "b"}, {"id": "c", "product_id": "p"}]
    assert read(sources, {"client": 9, "events": events}, v=b"2", app=b"ios") == [
        Arrival("a", "9", segment="ios"),
        "invalid: events[1]: product_id: is required",
        Choice("c", "p"),
    ]


@pytest.mark.parametrize(
    "value",
    [
        [{"arrival_id": "a"}],
        json.dumps({"arrival_id": "a"}),
        json.dumps([json.dumps({"arrival_id": "a"})]),
        {"schema": {"type": "struct"}, "payload": {"arrival_id": "a"}},
    ],
)
def test_a_value_may_be_a_list_a_text_or_wrapped_by_connect(value):
    assert read(Source("arrival"), value) == [Arrival("a")]


def test_a_mapping_that_names_the_payload_still_sees_it():
    source = Source("arrival", fields={"arrival_id": "payload.id"})
    assert read(source, {"schema": None, "payload": {"id": "a"}}) == [Arrival("a")]


@pytest.mark.parametrize(
    ("source", "value"),
    [
        (Source("arrival"), [{"arrival_id": "a"}] * 1001),
        (Source("arrival", each="e"), {"e": [0] * 1001}),
        (Source("arrival", each="e"), [{"e": [0] * 600}] * 2),
        (ORDER, {"id": "r", "boxes": [{"lines": [{"sku": 1}] * 1001}]}),
        (ORDER, {"id": "r", "boxes": [{"lines": [0] * 6000}] * 2}),
        (ORDER, {"id": "r", "boxes": "[" * 100_000}),
        (Source("arrival"), '{"a":' * 100 + "1" + "}" * 100),
    ],
)
def test_every_path_has_its_limit(source, value):
    (refusal,) = read(source, value)
    assert refusal.startswith("limit: ")


TABLE = Source("product", format="debezium", fields={"product_id": "id", "profit": "margin"})


def change(op, after=None, before=None, margin=None):
    envelope = {"op": op, "before": before, "after": after}
    row = {"field": "after", "fields": [{"field": "margin"} | (margin or {})]}
    return {"schema": {"fields": [row]}, "payload": envelope} if margin else envelope


def unscaled(number):
    return base64.b64encode(number.to_bytes(4, signed=True)).decode()


@pytest.mark.parametrize(
    ("margin", "scale", "profit"),
    [
        (unscaled(1999), "2", 19.99),
        (unscaled(-5), "1", -0.5),
        ({"scale": 0, "value": unscaled(40)}, None, 40),
        ("3.25", None, 3.25),
    ],
)
def test_debeziums_decimals(margin, scale, profit):
    schema = scale and {
        "name": "org.apache.kafka.connect.data.Decimal",
        "parameters": {"scale": scale},
    }
    assert read(TABLE, change("c", {"id": 5, "margin": margin}, margin=schema)) == [
        Product("5", profit)
    ]


def test_a_decimal_without_its_scale_names_the_setting_that_mends_it():
    (refusal,) = read(TABLE, change("c", {"id": 5, "margin": unscaled(1999)}))
    assert refusal.startswith("invalid: margin: ")
    assert "decimal.handling.mode" in refusal


def test_every_way_of_removing_a_row_withdraws_it():
    key, wrapped = {"id": 5}, {"schema": {}, "payload": {"id": 5}}
    assert read(TABLE, change("d", before={"id": 5, "margin": None})) == [Withdrawal(("5",))]
    assert read(TABLE, change("d"), wrapped) == [Withdrawal(("5",))]
    assert read(TABLE, {"id": 5, "__deleted": "true"}) == [Withdrawal(("5",))]
    assert read(TABLE, None, key) == read(TABLE, None, wrapped) == [Withdrawal(("5",))]
    assert read(TABLE, {"schema": None, "payload": None}, key) == [Withdrawal(("5",))]
    assert "truncated" in read(TABLE, change("t"))[0]


def test_a_row_that_stops_matching_is_withdrawn_unless_it_is_from_another_table():
    when = {"state": "live", "$root.source.table": "items"}
    source = Source("product", format="debezium", when=when, fields=TABLE.fields)
    draft = change("u", {"id": 5, "margin": 1, "state": "draft"})
    assert read(source, draft | {"source": {"table": "items"}}) == [
        Withdrawal(("5",), certain=False)
    ]
    assert read(source, draft | {"source": {"table": "users"}}) == []


@pytest.mark.parametrize(
    ("key", "product_id"),
    [
        (b"mug", "mug"),
        (b'"mug"', "mug"),
        (b'\0\0\0\0\x07"mug"', "mug"),
        (b"1e5", "1e5"),
        ({"sku": 7}, "7"),
    ],
)
def test_a_tombstones_key_names_the_product_however_it_is_written(key, product_id):
    assert read(Source("product"), None, key)[0].ids[-1] == product_id


STEPS = st.sampled_from(
    ["a", "b", "0", "*", "", "$key", "$root", "$headers", "after", "٣", "9" * 5000]
)
PATHS = st.lists(STEPS, min_size=1, max_size=4).map(".".join)
KEYS = st.sampled_from(["a", "b", "op", "after", "schema", "payload", "fields", "scale", "value"])
DOCUMENTS = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "c", "d", "[", "AQ=="]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner) | inner.map(json.dumps)
    ),
    max_leaves=12,
)


@settings(max_examples=400)
@given(st.data(), st.sampled_from(list(EVENT_TYPES)), DOCUMENTS, DOCUMENTS | st.binary(max_size=8))
def test_any_mapping_of_any_record_gives_events_or_refusals(data, kind, value, key):
    names = st.sampled_from(EVENT_TYPES[kind].__struct_fields__)
    debezium = kind == "product" and data.draw(st.booleans())
    source = Source(
        kind,
        when=data.draw(st.dictionaries(PATHS, st.sampled_from(["c", 0, True]), max_size=1)),
        fields=data.draw(st.dictionaries(names, PATHS, max_size=3)),
        each="" if debezium else data.draw(st.just("") | PATHS),
        format="debezium" if debezium else "",
    )
    for item in read(source, value, key, a=b"\xff", b=None):
        assert isinstance(item, str | Withdrawal | EVENT_TYPES[kind])
