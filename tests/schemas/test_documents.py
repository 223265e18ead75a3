import json

import msgspec
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from consumer.settings.fields import Settings
from schemas.codec import decoder
from schemas.events import Arrival, Choice, Product
from schemas.generate import EXAMPLES, FOLDER, documents
from schemas.refusal import Reason, Refusal

ASYNCAPI = yaml.safe_load((FOLDER.parent / "asyncapi.yaml").read_text())
VALID = {
    Product: {"product_id": "p", "profit": 1},
    Arrival: {"arrival_id": "a"},
    Choice: {"arrival_id": "a", "product_id": None},
}
SCALARS = [
    None,
    True,
    False,
    0,
    1,
    -1,
    17,
    10**19,
    0.5,
    1.0,
    0.0,
    42.0,
    -2.0,
    "",
    " ",
    "x",
    "x" * 513,
]
SCALARS += ["4.50", "nan", "1e13", "1", "0", "-3", "TRUE", "false", "yes"]


def schema_of(kind):
    return json.loads((FOLDER / f"{kind.__name__.lower()}.schema.json").read_text())


VALIDATORS = {kind: Draft202012Validator(schema_of(kind)) for kind in VALID}


def accepts(kind, event):
    try:
        return bool(decoder(kind)(json.dumps(event).encode()))
    except Refusal:
        return False


def test_the_schema_files_are_what_the_types_generate():
    on_disk = {path: path.read_text() for path in FOLDER.iterdir()}
    assert on_disk == documents(), "run: python -m schemas.generate"


@pytest.mark.parametrize("kind", EXAMPLES)
def test_each_example_fits_its_schema_and_its_type(kind):
    schema = schema_of(kind)
    Draft202012Validator.check_schema(schema)
    for example in schema["examples"]:
        Draft202012Validator(schema).validate(example)
    assert msgspec.convert(schema["examples"], list[kind]) == EXAMPLES[kind]


@pytest.mark.parametrize("kind", VALID)
@given(st.data())
def test_the_codec_accepts_just_what_the_schema_does(kind, data):
    scalars = st.sampled_from(SCALARS)
    lists = st.lists(scalars | st.lists(scalars, max_size=2), max_size=2)
    values = scalars | lists | st.dictionaries(st.just("name"), scalars | lists)
    names = st.sampled_from([*kind.__struct_fields__, "unknown"])
    event = VALID[kind] | data.draw(st.dictionaries(names, values, max_size=2))
    event.pop(data.draw(names), None)
    assert accepts(kind, event) == VALIDATORS[kind].is_valid(event)


@pytest.mark.parametrize(("kind", "name"), [(k, n) for k in VALID for n in k.__struct_fields__])
def test_they_agree_on_every_sample_value_of_every_field(kind, name):
    for value in SCALARS:
        for form in (value, [value], [value, "p"], [[value]], {"k": value}, {"k": [value]}):
            event = VALID[kind] | {name: form}
            assert accepts(kind, event) == VALIDATORS[kind].is_valid(event), form


def test_they_agree_on_the_range_of_a_quoted_profit():
    for digits in ("1", "1.0", "1.5", "0.2", "-9.99", "10", "999", "001"):
        for text in (f"{digits}e{power}" for power in (-20, 0, *range(8, 13), 14, 99)):
            event = {"product_id": "p", "profit": text}
            assert accepts(Product, event) == VALIDATORS[Product].is_valid(event), text


def test_asyncapi_describes_every_topic_under_its_default_name():
    described = {f"{name}_topic": one["address"] for name, one in ASYNCAPI["channels"].items()}
    defaults = msgspec.structs.asdict(Settings())
    assert described == {name: topic for name, topic in defaults.items() if name.endswith("_topic")}
    used = {operation["channel"]["$ref"] for operation in ASYNCAPI["operations"].values()}
    assert used == {f"#/channels/{name}" for name in ASYNCAPI["channels"]}


def test_asyncapi_points_at_the_schema_files_and_lists_every_reason():
    messages = {k: v for one in ASYNCAPI["channels"].values() for k, v in one["messages"].items()}
    assert messages.pop("dead_letter")["headers"]["properties"]["reason"]["enum"] == list(Reason)
    assert {name: FOLDER.parent / one["payload"]["$ref"] for name, one in messages.items()} == {
        path.name.partition(".")[0]: path for path in documents()
    }


def test_the_manual_explains_every_reason_and_field():
    manual = (FOLDER.parents[1] / "docs" / "events.md").read_text()
    names = [*Reason, *(name for kind in EXAMPLES for name in kind.__struct_fields__)]
    assert [name for name in names if f"`{name}`" not in manual] == []
