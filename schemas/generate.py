"""Writes the JSON Schema files from the event types: `python -m schemas.generate`."""

import json
from pathlib import Path
from typing import Any

import msgspec

from schemas import limits
from schemas.codec import keeps_null
from schemas.events import Arrival, Choice, Offer, Product
from schemas.spellings import (
    DECIMAL,
    FEATURE_FIELDS,
    ID_FIELDS,
    ID_LIST_FIELDS,
    LINE_FIELDS,
    TRUTH,
    TRUTH_FIELDS,
)

FOLDER = Path(__file__).parent / "json"

EXAMPLES: dict[type[msgspec.Struct], list[msgspec.Struct]] = {
    Product: [
        Product("kettle", 4.5),
        Product("mug", 1.25, tiers=(2,), new=False, placements=("home",)),
        Product("kettle", 4.5, available=False),
        Product("tea", 2.0, name="Green tea", features={"price": 12.5, "tags": ("organic",)}),
    ],
    Arrival: [
        Arrival("a1"),
        Arrival("a2", "c9", "home", "mobile", exclude=("mug",)),
        Arrival("a3", context={"country": "de"}, where={"category": "tea"}),
        Arrival("a4", candidates=("mug", "tea"), baseline=(("tea",), ("mug",))),
    ],
    Choice: [
        Choice("a1", "kettle"),
        Choice("a2", None, tiers_seen=1),
        Choice("a3", clicked=("mug",)),
        Choice("a3", product_ids=("mug", "tea")),
    ],
    Offer: [
        Offer(
            arrival_id="a2",
            customer_id="c9",
            placement="home",
            segment="mobile",
            tiers=(("kettle",), ("teapot", "spoon")),
            learning=("spoon",),
            arm="policy",
            expires_at="2026-12-21T10:00:00.000Z",
        )
    ],
}


def documents() -> dict[Path, str]:
    """The text of each schema file."""
    return {
        FOLDER / f"{kind.__name__.lower()}.schema.json": json.dumps(_schema(kind), indent=2) + "\n"
        for kind in EXAMPLES
    }


def _schema(kind: type[msgspec.Struct]) -> dict[str, Any]:
    schema: dict[str, Any] = msgspec.json.schema(kind)["$defs"][kind.__name__]
    if kind is not Offer:
        for field in msgspec.structs.fields(kind):
            _loosen(field.name, schema["properties"][field.name], optional=not keeps_null(field))
    if kind is Choice:
        schema["anyOf"] = [{"required": ["product_id"]}] + [
            {"required": [name], "properties": {name: {"not": {"enum": [None, ""]}}}}
            for name in sorted(LINE_FIELDS)
        ]
    examples = [json.loads(msgspec.json.encode(example)) for example in EXAMPLES[kind]]
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "examples": examples}


def _loosen(name: str, field: dict[str, Any], optional: bool) -> None:
    """Add the other spellings that the codec accepts."""
    notes: dict[str, Any] = {
        key: field.pop(key) for key in ("description", "default") if key in field
    }
    forms: list[dict[str, Any]] = field.get("anyOf") or [dict(field)]
    if name in ID_FIELDS:
        forms.append({"type": "integer"})
    if name in ID_LIST_FIELDS:
        (array,) = (form for form in forms if form["type"] == "array")
        array["items"] = {"anyOf": [array["items"], {"type": "integer"}]}
        if name in LINE_FIELDS:
            ids = array["items"]["anyOf"]
            array["items"] = {"anyOf": [*ids, {"enum": [None, ""]}]}
            array["anyOf"] = [{"maxItems": 0}, {"contains": {"anyOf": ids}}]
            forms += ids
    if name == "baseline":
        forms[0]["items"]["items"] = {"anyOf": [forms[0]["items"]["items"], {"type": "integer"}]}
    if name in FEATURE_FIELDS:
        values = forms[0]["additionalProperties"]["anyOf"]
        (array,) = (form for form in values if form["type"] == "array")
        array["items"] = {"type": ["string", "integer"]}
        values.append({"type": "null"})
    if name == "profit":
        forms.append({"type": "string", "allOf": [{"pattern": DECIMAL}, {"pattern": _in_range()}]})
    if name in TRUTH_FIELDS:
        forms += [{"enum": [0, 1]}, {"type": "string", "pattern": TRUTH}]
    if name == "available":
        forms += [{"type": "number"}, {"type": "string", "pattern": DECIMAL}]
    if optional:
        forms = [*(form for form in forms if form.get("type") != "null"), {"enum": [None, ""]}]
    field.clear()
    field.update(notes, anyOf=forms)


def _in_range() -> str:
    """A pattern for the decimals within the limit on profits, which is a power of ten."""
    digits = len(f"{limits.PROFIT:.0f}") - 1
    forms = [rf"([0-9]{{0,{digits}}}(\.[0-9]*)?|10{{{digits}}}(\.0*)?)([eE](-[0-9]+|\+?0+))?"]
    forms += [
        rf"([0-9]{{0,{digits - power}}}(\.[0-9]*)?|10{{{digits - power}}}(\.0*)?)[eE]\+?0*{power}"
        for power in range(1, digits + 1)
    ]
    return rf"^\s*[-+]?0*({'|'.join(forms)})\s*$"


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for path, text in documents().items():
        path.write_text(text)
