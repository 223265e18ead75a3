"""Contexts, per-request limits and baselines, through real workers."""

import json
from collections import Counter

from consumer.storage.segments import known_segments
from consumer.storage.tables import CONTEXTS
from tests.support.ledger import by_product, expected_counts


def stock(shop, count=20):
    products = [
        {
            "product_id": f"p{n}",
            "profit": 1,
            "new": False,
            "features": {"category": ("tea", "jam")[n % 2], "size": n % 3, "tags": [f"t{n % 5}"]},
        }
        for n in range(count)
    ]
    shop.send("products", *products, key="catalogue")


def shown(offer):
    return {int(product[1:]) for tier in offer["tiers"] for product in tier}


def test_a_context_changes_the_offer_and_a_user_id_is_not_stored(shop, site, tmp_path):
    def customer(number):
        return {"context": {"likes": ("left", "right")[number % 2], "user_id": f"u{number}"}}

    stock(shop)
    worker = shop.start_worker("--draw-every", 5)
    for _ in range(12):
        for offer in shop.collect(shop.arrive(100, customer)):
            liked = [p for p in sorted(shown(offer)) if p % 2 == int(offer["arrival_id"][1:]) % 2]
            buys = liked and shop.random.random() < 0.15 * len(liked)
            shop.answer(offer["arrival_id"], f"p{shop.random.choice(liked)}" if buys else None)
    shop.settle()
    assert {key[1:3] for key, _ in CONTEXTS.scan(site.store)} == {
        ("likes", "left"),
        ("likes", "right"),
    }

    # What was learned survives a backup, and serves a new worker's first offers.
    assert worker.stop() == 0
    backup, copy = tmp_path / "backup.json", ("--prefix", f"{site.name}-copy")
    assert site.tierflow("backup", backup).returncode == 0
    assert site.tierflow("restore", backup, *copy).returncode == 0
    shop.start_worker(*copy)
    for offer in shop.collect(shop.arrive(2, customer)):
        assert {p % 2 for p in shown(offer)} == {int(offer["arrival_id"][1:]) % 2}


def test_the_counts_of_each_value_match_the_ledger(shop, site):
    def customer(number):
        return {"context": {"device": f"d{number % 2}", "country": f"c{number % 3}"}}

    def value_counts():
        rows = dict(CONTEXTS.scan(site.store)).items()
        return Counter({key[1:]: row.purchases + 10**6 * row.epochs for key, row in rows})

    stock(shop)
    shop.start_worker()
    shop.trade(100, customer)
    shop.settle()
    before, first = value_counts(), set(shop.offers)
    shop.trade(600, customer)
    shop.settle()

    expected = Counter()
    for name in ("device", "country"):
        offers = {
            arrival_id: offer | {"segment": shop.sent[arrival_id]["context"][name]}
            for arrival_id, offer in shop.offers.items()
            if arrival_id not in first
        }
        for (_, *key), counts in by_product(expected_counts(offers, shop.choices)).items():
            expected[name, *key] = counts[0] + 10**6 * counts[1]
    assert value_counts() - before == expected


def test_candidates_and_where_limit_the_offer_and_the_counts_follow_it(shop):
    stock(shop)
    shop.send("products", {"product_id": "p99", "profit": 0.01}, key="catalogue")
    worker = shop.start_worker()
    cases = [
        ({"candidates": ["p1", "p2", "p2", "unknown"]}, {1, 2}),
        ({"candidates": ["p1", "p2"], "exclude": ["p2"]}, {1}),
        ({"where": {"category": "tea", "size": 0}}, {0, 6, 12, 18}),
        ({"where": {"category": ["tea"], "size": [1, "9"]}}, {4, 10, 16}),
        ({"where": {"tags": "t3"}, "context": {"device": "phone"}}, {3, 8, 13, 18}),
        ({"where": {"tags": ["t3", "t4"]}, "candidates": ["p3", "p4", "p5"]}, {3, 4}),
        ({"candidates": []}, set()),
        ({"where": {"catgory": "tea"}}, set()),
    ]
    offers = shop.collect(shop.arrive(len(cases) * 20, lambda n: cases[n % len(cases)][0]))
    assert [shown(offer) for offer in offers] == [allowed for _, allowed in cases] * 20
    shop.settle()
    assert worker.metric("tierflow_warnings_total", kind="empty-offer") > 0
    assert worker.log.count("check its candidates and where") == 1


def test_past_max_segments_a_customer_gets_the_placements_offer(shop, site):
    stock(shop)
    worker = shop.start_worker("--max-segments", 2)
    offers = shop.collect(shop.arrive(50, lambda n: {"segment": f"s{n}"}))
    assert all(offer["tiers"][0] for offer in offers)
    assert [offer["segment"] for offer in offers] == [f"s{n}" for n in range(50)]
    kept = {segment for _, segment in known_segments(site.store)}
    assert len(kept - {"default"}) == 2

    for offer in offers:
        offer["segment"] = offer["segment"] if offer["segment"] in kept else "default"
    shop.settle()
    assert worker.metric("tierflow_warnings_total", kind="segment-limit") == 48
    assert shop.dead_letters() == []


def test_a_full_holdout_shows_exactly_the_baseline_and_learns_from_it(shop):
    def customer(number):
        return {"baseline": [[f"p{number % 7}", "elsewhere", "p9"], [], ["p8"]], "exclude": ["p9"]}

    stock(shop)
    worker = shop.start_worker("--holdout-share", 1)
    for offer in shop.collect(shop.arrive(200, customer)):
        assert offer["tiers"] == shop.sent[offer["arrival_id"]]["baseline"]
        assert (offer["arm"], offer["learning"]) == ("holdout", [])
    (without,) = shop.collect(shop.arrive(1))
    assert without["arm"] == "policy"
    shop.settle()
    assert worker.metric("tierflow_warnings_total", kind="no-baseline") == 1
    assert "a baseline are not in the catalogue, and are given no profit: 'elsewhere'" in worker.log


def test_misspelt_holdout_ids_are_named_once(shop):
    stock(shop)
    worker = shop.start_worker("--holdout-share", 1, "--holdout-tiers", "P1,p2;p3,p4")
    limits = {}, {"candidates": ["p2", "p4"]}, {"where": {"category": "jam"}}
    offers = shop.collect(shop.arrive(3, lambda n: limits[n]))
    assert [shown(offer) for offer in offers] == [{2, 3, 4}, {2, 4}, {3}]
    assert worker.log.count("are not in the catalogue, and are left out: 'P1'") == 1
    assert worker.metric("tierflow_warnings_total", kind="unknown-holdout-product") > 0


def test_an_imported_context_serves_the_first_live_customers(shop, site, tmp_path):
    rows = ["arrival_id,tier,product_id,chosen,Member,visitor,note"]
    for n in range(4000):
        member, product = n % 2, n // 2 % 16
        buys = shop.random.random() < (0.3 if member == product % 2 else 0.02)
        rows.append(f"{n},1,p{product},{int(buys)},{('false', 'true')[member]},v{n},x")
    (log := tmp_path / "log.csv").write_text("\n".join(rows))
    result = site.tierflow("import", log, "--context", "member,visitor", "--json")
    assert json.loads(result.stdout)["imported"] == 4000
    assert "Columns not read: note" in result.stderr
    assert "came 10 times: visitor" in result.stderr

    stock(shop)
    shop.start_worker()
    offers = shop.collect(shop.arrive(2, lambda n: {"context": {"member": bool(n)}}))
    assert [{p % 2 for p in shown(offer)} for offer in offers] == [{0}, {1}]
