import argparse
from pathlib import Path

import pytest

from consumer.settings.loading import load
from schemas.events import Arrival, Choice, Product
from schemas.refusal import Refusal
from schemas.sources import Source, reader

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name, topic):
    settings = load(argparse.Namespace(config=EXAMPLES / f"{name}.toml"), {})
    assert list(settings.stream_sources()) == [topic]
    read = reader(settings.stream_sources()[topic])
    return [read(line) for line in (EXAMPLES / f"{name}.jsonl").read_bytes().splitlines()]


def test_the_cloudevents_example():
    assert example("cloudevents", "shop.events") == [
        Product("kettle", 11.25),
        Arrival("r1", "77", "home", "mobile", ("mug",)),
        Choice("r1", "kettle"),
        Choice("r2", None, tiers_seen=1),
        None,
    ]


def test_the_segment_example():
    assert example("segment", "analytics.track") == [
        Arrival("m1", "u-9f2", "home", "ios"),
        Choice("m1", "4006381333931"),
        Choice("m0", None),
        None,
    ]


@pytest.mark.parametrize("properties", [b"{}", b"null", b'"sku"', b'{"sku": 1.5}'])
def test_a_purchase_without_a_product_is_refused_under_the_shops_own_path(properties):
    read = reader([Source("choice", fields={"product_id": "properties.sku"})])
    with pytest.raises(Refusal, match=r"invalid: properties\.sku: "):
        read(b'{"arrival_id": "a", "properties": %b}' % properties)


def test_a_key_may_hold_dots():
    read = reader([Source("arrival", fields={"arrival_id": "tags.http.request.id"})])
    assert read(b'{"tags": {"http.request.id": "r"}}') == Arrival("r")


def test_the_first_source_that_matches_takes_the_record():
    read = reader([Source("no-purchase", when={"closed": True}), Source("choice")])
    assert read(b'{"arrival_id": "a", "product_id": "p", "closed": true}') == Choice("a", None)
    assert read(b'{"arrival_id": "a", "product_id": "p"}') == Choice("a", "p")


def test_a_shops_own_field_of_another_shape_is_passed_over_unless_it_is_mapped():
    record = b'{"id": "a1", "context": {"page": {"path": "/"}}, "where": {"category": "tea"}}'
    read = reader([Source("arrival", fields={"arrival_id": "id"})])
    assert read(record) == Arrival("a1", where={"category": "tea"})
    mapped = reader([Source("arrival", fields={"arrival_id": "id", "context": "context"})])
    with pytest.raises(Refusal, match=r"context\.page"):
        mapped(record)
