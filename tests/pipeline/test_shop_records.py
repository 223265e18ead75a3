"""Orders and change streams in shops' own shapes, through real workers."""

import json

from consumer.storage.tables import CATALOGUE
from tests.support.waiting import until


def start(shop, config, *flags):
    path = shop.site.folder / "settings.toml"
    path.write_text(config)
    return shop.start_worker("--config", path, *flags)


def catalogue(site):
    rows = dict(CATALOGUE.scan(site.store))
    return {name: (one.product.profit, one.product.available) for name, one in rows.items()}


def counts(shop):
    return {key[2]: value for key, value in shop.counts().items()}


def test_a_variant_counts_as_its_product_even_once_that_is_withdrawn(shop, site):
    shop.send("products", {"product_id": "coat", "profit": 5, "variants": ["c-s", 12]}, key="coat")
    shop.start_worker()
    shop.collect(shop.arrive(2))
    shop.send("products", None, key="coat")
    until(lambda: catalogue(site) == {"coat": (5, False)})
    shop.send("choices", {"arrival_id": "a0", "product_ids": ["c-s", "12", "socks"]})
    shop.send("choices", {"arrival_id": "a1", "clicked": "c-s"})
    shop.close_window()
    assert (counts(shop), [*shop.clicks().values()]) == ({"coat": (1, 1)}, [(1,)])
    assert shop.dead_letters() == []


def test_a_batch_waits_for_all_its_offers_and_makes_one_dead_letter(shop, site):
    shop.stock(1)
    worker = shop.start_worker("--patience", 300)
    batch = [{"arrival_id": f"a{n}", "product_id": "p0"} for n in range(3)] + [{}, 7]
    shop.send("choices", json.dumps(batch).encode(), headers={"trace": "t1"})
    until(lambda: worker.metric("tierflow_parked_choices_total") == 3)
    shop.collect(shop.arrive(3))
    shop.close_window()
    assert counts(shop) == {"p0": (3, 0)}
    (letter,) = shop.dead_letters(1)
    assert letter["detail"] == "[3]: arrival_id: is required (and 1 more)"
    assert worker.metric("tierflow_events_total", topic=site.topics["choices"]) == 1

    assert site.tierflow("dead-letters", "replay").returncode == 0
    assert site.records("choices", 2)[-1].headers() == [("trace", b"t1")]


def test_a_deleted_row_leaves_the_offers_though_its_key_is_not_the_products_id(shop, site):
    def send(row_id, op, **row):
        part = "before" if op == "d" else "after"
        value = op and {"op": op, "source": {}, part: {"id": row_id, **row}}
        shop.send("products", value, key=json.dumps({"id": row_id}))

    for row_id, sku in enumerate(("kept", "deleted", "tombstoned", "renamed")):
        send(row_id, "c", sku=sku, margin=1)
    config = '[[sources]]\nkind = "product"\nformat = "debezium"\n'
    config += 'fields = { product_id = "sku", profit = "margin" }'
    assert start(shop, config).stop() == 0
    send(1, "d")
    send(2, None)
    send(3, "u", sku="new-name", margin=2)
    send(99, None)
    worker = start(shop, config)
    assert catalogue(site) == {
        "kept": (1, True),
        "new-name": (2, True),
        **dict.fromkeys(("deleted", "tombstoned", "renamed"), (1, False)),
    }
    (offer,) = shop.collect(shop.arrive(1))
    assert {product for tier in offer["tiers"] for product in tier} == {"kept", "new-name"}
    assert worker.metric("tierflow_warnings_total", kind="unknown-tombstone") == 1


def test_a_timestamp_in_the_future_does_not_outrank_a_withdrawal(shop, site):
    # On a topic with several partitions, only timestamps order a product's records.
    topic, vase = site.topics["choices"], {"product_id": "vase", "profit": 6}
    shop.send(topic, vase, key="vase", partition=0, timestamp=shop.now() + 1_800_000)
    shop.send(topic, vase | {"available": 0}, key="vase", partition=1)
    worker = shop.start_worker(
        "--products-topic", topic, "--choices-topic", site.topics["products"]
    )
    assert catalogue(site) == {"vase": (6, False)}
    assert "product 'vase' has the timestamp" in worker.log


def test_a_path_or_a_source_that_never_matches_gets_one_warning(shop):
    shop.send("products", {"sku": "a", "profit": 1, "stock": {"units": 0}}, key="a")
    shop.send("choices", {"event": "Order Completed"})
    worker = start(
        shop,
        '[[sources]]\nkind = "product"\nfields = { product_id = "sku", available = "stock.unit" }\n'
        '[[sources]]\nkind = "choice"\nwhen.event = "Order completed"\n',
    )
    until(lambda: worker.metric("tierflow_warnings_total") == 2)
    until(lambda: "it needs event = 'Order completed'" in worker.log)
    assert worker.log.count("stock.unit was found in no record") == 1
    assert worker.metric("tierflow_warnings_total", kind="source-unused") == 1


def test_ignoring_silence_without_any_refusal_is_warned_of(shop, site):
    shop.stock(1)
    worker = shop.start_worker("--silence", "ignore")
    shop.collect(shop.arrive(2))
    shop.answer("a0", "p0")
    shop.close_window()
    until(lambda: "purchases but no refusals" in worker.log)
    assert "no refusals" in site.tierflow("status", "--silence", "ignore").stderr

    shop.answer(shop.collect(shop.arrive(1))[0]["arrival_id"], None)
    shop.close_window()
    assert site.tierflow("status", "--silence", "ignore").stderr == ""
