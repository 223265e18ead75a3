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
# JSON Schema takes 2.0 for an integer and the codec does not, so no float here is whole.
SCALARS = [None, True, False, 0, 1, -1, 17, 10**19, 0.5, "", " ", "x", "4.50", "nan", "x" * 513]


def schema_of(kind):
    return json.loads((FOLDER / f"{kind.__name__.lower()}.schema.json").read_text())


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
    names = st.sampled_from([*kind.__struct_fields__, "unknown"])
    event = VALID[kind] | data.draw(
        st.dictionaries(names, scalars | st.lists(scalars, max_size=2), max_size=2)
    )
    event.pop(data.draw(names), None)
    try:
        accepted = bool(decoder(kind)(json.dumps(event).encode()))
    except Refusal:
        accepted = False
    assert accepted == Draft202012Validator(schema_of(kind)).is_valid(event)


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
