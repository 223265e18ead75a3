import json

import pytest

from schemas import limits
from schemas.codec import decoder, encode_offer, offer_template
from schemas.events import Arrival, Choice, Product
from schemas.refusal import Reason, Refusal

product, arrival, choice = decoder(Product), decoder(Arrival), decoder(Choice)

REGISTRY_PREFIX = b"\x00\x00\x00\x01\x07"
PLAIN = '{"arrival_id": "é1"}'


def refusal(decode, value):
    with pytest.raises(Refusal) as caught:
        decode(value)
    return caught.value


def test_an_integer_id_is_its_exact_decimal_string():
    assert arrival(b'{"arrival_id": 42}') == arrival(b'{"arrival_id": "42"}') == Arrival("42")
    for id_ in ("9223372036854775807", "9223372036854775808", "1" + "0" * 30 + "1", "-7"):
        assert choice(f'{{"arrival_id": {id_}, "product_id": {id_}}}'.encode()) == Choice(id_, id_)
    assert arrival(b'{"arrival_id": 1, "exclude": [7, "07"]}').exclude == ("7", "07")


@pytest.mark.parametrize("text", ["4.50", " 4.5 ", "+4.5", "45e-1", "\x1c4.5"])
def test_a_profit_may_be_quoted(text):
    assert product(json.dumps({"product_id": "p", "profit": text}).encode()) == Product("p", 4.5)


@pytest.mark.parametrize("nothing", [None, ""])
def test_null_or_an_empty_string_leaves_an_optional_field_at_its_default(nothing):
    for default in (Product("p", 1.0), Arrival("a"), Choice("a", "p")):
        given = {"product_id": "p", "arrival_id": "a", "profit": 1}
        event = dict.fromkeys(default.__struct_fields__, nothing) | given
        assert decoder(type(default))(json.dumps(event).encode()) == default


@pytest.mark.parametrize(
    "value",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        REGISTRY_PREFIX + PLAIN.encode(),
        REGISTRY_PREFIX + PLAIN.encode("utf-8-sig"),
        f"\r\n {PLAIN}\r\n".encode(),
        b'{"arrival_id": "\\u00e91", "trace": {"spans": [1, {"x": null}]}}',
    ],
)
def test_marks_prefixes_padding_and_unknown_fields_change_nothing(value):
    assert arrival(value) == Arrival("é1")


@pytest.mark.parametrize(
    ("value", "reason", "detail"),
    [
        (None, Reason.EMPTY, "no value"),
        (b"", Reason.EMPTY, "no value"),
        (b" \n", Reason.EMPTY, "no value"),
        (b'{"arrival_id": "a', Reason.NOT_JSON, "truncated"),
        (b"{'arrival_id': 'a'}", Reason.NOT_JSON, "malformed"),
        (b'{"arrival_id": "a"}{"arrival_id": "b"}', Reason.NOT_JSON, "trailing"),
        (b'{"arrival_id": "caf\xe9"}', Reason.NOT_JSON, "UTF-8"),
        (b'{"arrival_id": "\\ud800 "}', Reason.NOT_JSON, ""),
        (REGISTRY_PREFIX + b"\x04a1\x02\x04c9", Reason.NOT_JSON, "Avro or Protobuf"),
        (b"\n\x02a1\x12\x02c9", Reason.NOT_JSON, "Avro or Protobuf"),
        (b"Obj\x01\x04\x14avro.codec", Reason.NOT_JSON, "Avro or Protobuf"),
        (b'[{"arrival_id": "a"}]', Reason.INVALID, "JSON object"),
        (b"null", Reason.INVALID, "JSON object"),
    ],
)
def test_what_is_no_json_object_is_refused_with_the_cause(value, reason, detail):
    refused = refusal(arrival, value)
    assert refused.reason == reason
    assert detail in refused.detail


@pytest.mark.parametrize(
    ("decode", "fields", "named"),
    [
        (arrival, "", "arrival_id: is required"),
        (arrival, '"arrival_id": null', "arrival_id:"),
        (arrival, '"arrival_id": ""', "arrival_id:"),
        (arrival, '"arrival_id": true', "arrival_id:"),
        (arrival, '"arrival_id": 1.2e18', "arrival_id:"),
        (arrival, '"arrival_id": "a", "exclude": "p"', "exclude:"),
        (arrival, '"arrival_id": "a", "exclude": ["p", {}]', "exclude[1]:"),
        (choice, '"arrival_id": "a"', "product_id: is required"),
        (choice, '"arrival_id": "a", "product_id": null, "tiers_seen": -1', "tiers_seen:"),
        (product, '"product_id": "p", "profit": NaN', "profit: NaN"),
        (product, '"product_id": "p", "profit": -Infinity', "profit: -Infinity"),
        (product, '"product_id": "p", "profit": "NaN"', "profit:"),
        (product, '"product_id": "p", "profit": "1e999"', "profit:"),
        (product, '"product_id": "p", "profit": 1e999', "profit:"),
        (product, '"product_id": "p", "profit": "4,50"', "profit:"),
        (product, '"product_id": "p", "profit": true', "profit:"),
        (product, '"product_id": "p", "profit": 1, "tiers": [0]', "tiers[0]:"),
        (product, '"product_id": "p", "profit": 1, "available": "no"', "available:"),
    ],
)
def test_a_wrong_field_is_named(decode, fields, named):
    refused = refusal(decode, f"{{{fields}}}".encode())
    assert refused.reason == Reason.INVALID
    assert refused.detail.startswith(named)


@pytest.mark.parametrize(
    ("record", "limit"),
    [
        (lambda n: b'{"arrival_id": "%b"}' % ("é".encode() * n), limits.ID_LENGTH),
        (lambda n: b'{"arrival_id": %b}' % (b"9" * n), limits.ID_LENGTH),
        (lambda n: b'{"arrival_id": "a"}'.ljust(n), limits.RECORD_BYTES),
        (lambda n: b'{"arrival_id":1,"x":%b%b}' % (b"[" * (n - 1), b"]" * (n - 1)), limits.NESTING),
    ],
    ids=["id", "integer id", "size", "nesting"],
)
def test_a_limit_admits_its_own_value_and_refuses_the_next(record, limit):
    assert isinstance(arrival(record(limit)), Arrival)
    assert refusal(arrival, record(limit + 1)).reason == Reason.LIMIT


def test_records_far_past_the_limits_are_refused_like_any_other():
    assert refusal(arrival, b"[" * 200_000).reason == Reason.LIMIT
    assert refusal(arrival, b'{"arrival_id": %b}' % (b"9" * 100_000)).reason == Reason.INVALID


def test_brackets_in_a_string_are_not_nesting():
    id_ = '\\"' + "[{" * 100
    assert arrival(json.dumps({"arrival_id": id_}).encode()) == Arrival(id_)


def test_the_bytes_of_an_offer_never_change():
    template = offer_template("home", "web", (("p1",), ()), ("p1",), "policy", 1_797_847_200_007)
    assert encode_offer(Arrival("a1"), template) == (
        b'{"arrival_id":"a1","customer_id":null,"placement":"home","segment":"web",'
        b'"tiers":[["p1"],[]],"learning":["p1"],"arm":"policy",'
        b'"expires_at":"2026-12-21T10:00:00.007Z"}'
    )


@pytest.mark.parametrize(
    ("written", "meant"),
    [(0, False), (1, True), (12, True), (-3, False), ("False", False), ("1", True), ("0.0", False)],
)
def test_available_may_be_a_number_a_text_or_a_count_in_stock(written, meant):
    event = {"product_id": "p", "profit": 1, "available": written}
    assert product(json.dumps(event).encode()).available is meant


def test_a_whole_float_is_an_id_while_it_is_exact():
    assert choice(b'{"arrival_id": 7.0, "product_id": 4.2e1, "tiers_seen": 1.0}') == Choice(
        "7", "42", 1
    )
    for inexact in (b"42.5", b"9007199254740992.0"):
        assert refusal(arrival, b'{"arrival_id": %b}' % inexact).reason == Reason.INVALID
