"""`tierflow preview`, and through it each recipe in examples/."""

import json
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def choice(arrival_id, **fields):
    return {"choice": {"arrival_id": arrival_id, **fields}}


KETTLE = {"product_id": "kettle", "profit": 11.25}
RECIPES = {
    "segment": [
        [
            {
                "arrival": {
                    "arrival_id": "m1",
                    "customer_id": "u-9f2",
                    "placement": "home",
                    "context": {"device": "ios", "locale": "de-DE"},
                }
            }
        ],
        [choice("m1", clicked=["kettle"])],
        [choice("m1", product_ids=["4006381333931", "kettle"])],
        [choice("m0", product_id=None, tiers_seen=1)],
        [],
    ],
    "ga4": [
        [choice("a1", product_ids=["teapot", "grinder"]), choice("a1", clicked=["teapot"])],
        [],
    ],
    "shopify-orders": [[choice("a1", product_ids=["KET-1L", "MUG-BLUE"])], []],
    "cloudevents": [
        [{"product": KETTLE}],
        [
            {
                "arrival": {
                    "arrival_id": "r1",
                    "customer_id": "77",
                    "placement": "home",
                    "segment": "mobile",
                    "exclude": ["mug"],
                }
            }
        ],
        [choice("r1", product_ids=["kettle"])],
        [choice("r2", product_id=None, tiers_seen=1)],
        [],
    ],
    "cloudevents-binary": [
        [{"arrival": {"arrival_id": "r1", "customer_id": "77", "placement": "home"}}],
        [choice("r1", product_ids=["kettle", "mug"])],
    ],
    "debezium": [
        [{"product": KETTLE | {"features": {"category": "kitchen", "price": 29}}}],
        [{"product": KETTLE | {"available": False, "features": {"price": 29}}}],
        [{"withdrawal": {"product_id": "mug"}}],
        [{"withdrawal": {"product_id": "mug"}}],
    ],
}


@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_reads_its_samples(command, name):
    files = EXAMPLES / f"{name}.jsonl", "--config", EXAMPLES / f"{name}.toml"
    document = command("preview", *files, "--json").json()
    assert [record["results"] for record in document["records"]] == RECIPES[name]
    assert document["warnings"] == []


def test_it_says_why_a_record_gives_no_event_and_what_was_never_found(command, write):
    config = write(
        '[[sources]]\nkind = "product"\nwhen.type = "item"\n'
        'fields = { product_id = "sku", available = "stock.instock" }\n'
        '[[sources]]\nkind = "product"\nwhen.type = "artcle"\n',
        "settings.toml",
    )
    lines = '{"type": "item", "sku": "a", "profit": 1}', '{"type": "article"}', "{broken"
    result = command("preview", write("\n".join(lines)), "--config", config)
    assert result.status == 1
    assert [line.split()[2] for line in result.out.splitlines()[:3]] == [
        "product",
        "skipped",
        "refused",
    ]
    assert "stock.instock was found in no record" in result.err
    assert "has matched no record so far; it needs type = 'artcle'" in result.err


def test_it_reads_kcats_output_and_a_single_document(command, write):
    line = {
        "topic": "tierflow.arrivals",
        "partition": 0,
        "offset": 3,
        "payload": '{"arrival_id": 7}',
    }
    assert '{"arrival_id":"7"}' in command("preview", write(json.dumps(line))).ok()
    pretty = write(json.dumps({"arrival_id": 7}, indent=2))
    assert "give --topic" in command("preview", pretty).refused()
    assert '{"arrival_id":"7"}' in command("preview", pretty, "--topic", "arrivals").ok()


def test_it_reads_the_latest_records_of_a_topic_and_changes_nothing(tierflow, site):
    site.send("arrivals", *[{"arrival_id": f"a{n}"} for n in range(5)], partition=0)
    records = tierflow("preview", "--limit", 2, "--json").json()["records"]
    assert [one["results"][0]["arrival"]["arrival_id"] for one in records] == ["a3", "a4"]
    assert site.store.run(("KEYS", f"{site.name}:*")) == []
