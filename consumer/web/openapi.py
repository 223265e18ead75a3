"""The OpenAPI document: the paths in `openapi.json`, and the schemas of the event types."""

import json
from importlib.resources import files
from typing import Any

from consumer.web.requests import MOST_PRODUCTS


def openapi_document(needs_key: bool) -> dict[str, Any]:
    document: dict[str, Any] = json.loads((files("consumer.web") / "openapi.json").read_bytes())
    schemas = document["components"]["schemas"]
    for name in ("Arrival", "Choice", "Offer", "Product"):
        file = files("schemas") / "json" / f"{name.lower()}.schema.json"
        schemas[name] = json.loads(file.read_bytes())
        del schemas[name]["$schema"]
    arrival = schemas["Arrival"]
    arrival["required"] = []
    arrival["properties"]["arrival_id"]["anyOf"].append({"enum": [None, ""]})
    arrival["properties"]["arrival_id"]["description"] += " One is made up if it is absent."
    schemas["Products"]["anyOf"][1]["maxItems"] = MOST_PRODUCTS
    if not needs_key:
        del document["security"]
    return document
