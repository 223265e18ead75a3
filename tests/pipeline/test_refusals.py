"""Records that cannot be used, and records that only look odd."""

import codecs
import json

from tests.support.waiting import until


def record_at(site, kind, offset):
    def found():
        return [m for m in site.records(kind) if (m.partition(), m.offset()) == (0, offset)]

    return until(found)[0]


def test_bad_records_are_dead_lettered_whole_and_harm_nothing(shop, site):
    bad = [
        ("arrivals", b'{"arrival_id": "x"', "not-json", ""),
        ("arrivals", b"", "empty", ""),
        ("arrivals", None, "empty", ""),
        ("arrivals", b'{"arrival_id": 1.5}', "invalid", "arrival_id"),
        ("arrivals", b'{"arrival_id": "x", "exclude": "p1"}', "invalid", "exclude"),
        ("arrivals", b'{"arrival_id": "%b"}' % (b"x" * 600), "limit", "arrival_id"),
        ("arrivals", b"[" * 100_000, "limit", "nests"),
        ("choices", b"\x00\x00\x00\x00\x07\x04a1\x02\x04p1", "not-json", "Avro"),
        ("choices", b'{"arrival_id": "a0"}', "invalid", "product_id"),
        ("products", b'{"product_id": "x", "profit": NaN}', "invalid", "profit"),
    ]
    shop.stock()
    for number, (kind, value, _, _) in enumerate(bad):
        shop.arrive(5, partition=0)
        shop.send(kind, value, key=f"key-{number}", partition=0)
    worker = shop.start_worker()
    shop.settle()

    letters = {letter["key"]: letter for letter in shop.dead_letters(len(bad))}
    for number, (kind, value, reason, detail) in enumerate(bad):
        letter = letters[b"key-%d" % number]
        assert (letter["value"], letter["reason"]) == (value, reason)
        assert detail in letter["detail"]
        original = record_at(site, kind, int(letter["offset"]))
        assert (letter["topic"], letter["partition"]) == (site.topics[kind], "0")
        assert original.key() == letter["key"]
    assert worker.metric("tierflow_dead_letters_total") == len(bad)
    assert worker.metric("tierflow_events_total", result="refused") == len(bad)


def test_events_that_do_not_fit_their_offer(shop):
    def refused(kind, event, **options):
        before = len(shop.dead_letters())
        shop.send(kind, event, **options)
        letter = shop.dead_letters(before + 1)[-1]
        assert json.loads(letter["value"]) == event
        return letter["reason"]

    shop.stock()
    shop.start_worker("--patience", 0, "--max-placements", 2, "--remember", 3600)
    (offer,) = shop.collect(shop.arrive(1))
    buy = {"arrival_id": "a0", "product_id": offer["tiers"][0][0]}
    assert refused("choices", buy | {"product_id": "elsewhere"}) == "not-offered"
    assert refused("choices", buy | {"arrival_id": "nobody"}) == "unknown-offer"
    assert refused("choices", buy, timestamp=shop.now() + 602_000) == "late"
    assert refused("arrivals", {"arrival_id": "a0", "customer_id": "other"}) == "conflict"
    assert refused("arrivals", {"arrival_id": "old"}, timestamp=shop.now() - 601_000) == "stale"
    shop.collect(shop.arrive(1, lambda _: {"placement": "second"}))
    assert refused("arrivals", {"arrival_id": "z", "placement": "third"}) == "limit"

    in_time = shop.now()
    shop.close_window()
    assert refused("choices", buy, timestamp=in_time) == "late"
    assert shop.counts() == shop.expected()


def test_arrival_sent_again_gets_the_same_bytes(shop, site):
    shop.stock()
    worker = shop.start_worker()
    shop.arrive(200)
    shop.collect()
    shop.send("arrivals", *shop.sent.values(), *shop.sent.values())
    site.records("offers", 600)
    shop.settle()
    assert worker.metric("tierflow_offers_total") == 200


def test_loose_spellings_mean_the_same(shop, site):
    odd, big = 'é "{x}",\\\n🙂', 9007199254740992001
    shop.send("products", {"product_id": 42, "profit": "4.50", "tiers": None}, key="42")
    shop.start_worker()
    shop.send(
        "arrivals",
        codecs.BOM_UTF8 + json.dumps({"arrival_id": big, "segment": odd}).encode(),
        b"\x00\x00\x00\x00\x01" + json.dumps({"arrival_id": big + 1, "placement": None}).encode(),
        key=b"",
    )
    shop.collect([str(big), str(big + 1)])
    shop.send("choices", {"arrival_id": str(big), "product_id": "42"})
    shop.send("choices", {"arrival_id": big + 1, "product_id": 42})
    shop.close_window()
    assert shop.counts() == {("default", odd, "42"): (1, 0), ("default", "default", "42"): (1, 0)}


def test_all_kinds_of_event_on_one_topic_in_the_shops_own_shape(shop, site, tmp_path):
    def source(kind, name, fields):
        return (
            f'[[sources]]\nkind = "{kind}"\ntopic = "{site.topics["arrivals"]}"\n'
            f'when = {{ event = "{name}" }}\nfields = {{ {fields} }}\n'
        )

    config = tmp_path / "mapping.toml"
    config.write_text(
        source("product", "Listed", 'product_id = "item.sku", profit = "item.margin"')
        + source("arrival", "Viewed", 'arrival_id = "view"')
        + source("choice", "Bought", 'arrival_id = "view", product_id = "item.sku"')
    )
    shop.send("arrivals", {"event": "Listed", "item": {"sku": "007", "margin": 3}})
    worker = shop.start_worker("--config", config)
    shop.send("arrivals", {"event": "Scrolled"}, {"event": "Viewed", "view": "v1"})
    shop.collect(["v1"])
    shop.send("arrivals", {"event": "Bought", "view": "v1", "item": {"sku": "007"}})
    shop.send("arrivals", {"event": "Listed", "item": {"sku": "008"}})
    shop.close_window()

    assert shop.counts() == {("default", "default", "007"): (1, 0)}
    until(lambda: worker.metric("tierflow_dead_letters_total"))
    (letter,) = shop.dead_letters(1)
    assert letter["detail"] == "item.margin: is required"
