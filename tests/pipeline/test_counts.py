"""What the worker learns, held against an independent ledger."""

import json

import pytest

from consumer.storage.tables import TOTALS
from tests.support.waiting import until


def test_twenty_thousand_concurrent_customers(shop, site):
    shop.stock(60)
    for _ in range(2):
        shop.start_worker()
    shop.trade(20_000, lambda n: {"segment": f"s{n % 3}", "placement": ("home", "mail")[n % 2]})
    shop.wait_until_read("arrivals", "choices")
    assert json.loads(site.tierflow("status", "--json").stdout)["open_offers"] == 20_000
    assert shop.counts() == {}, "purchases report first, and must wait for their cohort"

    shop.close_window()
    status = json.loads(site.tierflow("status", "--json").stdout)
    assert status["open_offers"] == 0
    assert {
        (row["placement"], row["segment"], row["product_id"]): (row["purchases"], row["epochs"])
        for row in status["products"]
        if row["purchases"] or row["epochs"]
    } == shop.expected()
    assert shop.dead_letters() == []


@pytest.mark.parametrize("silence", ["saw-first", "ignore"])
def test_silence_counts_as_the_setting_says(shop, silence):
    shop.stock()
    shop.start_worker("--silence", silence)
    shop.trade(300)
    shop.settle(silence)


def test_estimates_are_readable_in_redis_and_survive_a_restart(shop, site):
    shop.stock(5)
    worker = shop.start_worker()
    shop.trade(300)
    assert worker.stop() == 0
    shop.start_worker(ready=False)
    shop.trade(300)
    shop.settle()

    stored = site.store.run(("HGETALL", f"{site.name}:{{model}}:estimates"))
    for key, (purchases, epochs) in shop.expected().items():
        row = json.loads(stored[json.dumps(key, separators=(",", ":")).encode()])
        assert row["valuation"] == pytest.approx(purchases / epochs)


def test_choice_that_is_read_before_its_arrival_counts(shop):
    shop.stock(1)
    worker = shop.start_worker("--patience", 300, "--capacity", "1,1", "--tiers", 2)
    shop.answer("a0", "p0")
    until(lambda: worker.metric("tierflow_parked_choices_total"))
    shop.arrive(1)
    shop.settle()
    assert shop.counts()["default", "default", "p0"] == (1, 0)
    assert shop.dead_letters() == []


def test_sales_metrics_do_not_wait_for_the_window_and_count_each_offer_once(shop):
    shop.stock(4)
    worker = shop.start_worker()
    for offer in shop.collect(shop.arrive(10)):
        for _ in range(2):
            shop.answer(offer["arrival_id"], offer["tiers"][0][0])
    shop.wait_until_read("choices")
    profit = sum(1 + int(offer["tiers"][0][0][1:]) for offer in shop.offers.values())
    assert worker.metric("tierflow_purchases_total", tier="1") == 10
    assert worker.metric("tierflow_profit_total") == profit
    assert shop.open_offers() == 10


def test_share_who_go_on_is_counted_from_tiers_seen(shop, site):
    shop.stock(10)
    shop.start_worker()
    for number, offer in enumerate(shop.collect(shop.arrive(40))):
        shop.answer(offer["arrival_id"], None, tiers_seen=2 if number < 12 else 1)
    shop.settle()
    totals = dict(TOTALS.scan(site.store))["default", "default"]
    assert (totals["could_go_on_1"], totals["went_on_1"]) == (40, 12)


def test_half_life_fades_the_valuation_and_leaves_the_counts_exact(shop, site):
    shop.stock(1)
    shop.start_worker("--half-life", 605, "--tiers", 1, "--capacity", 1)
    for buyers in (30, 0):
        for offer in shop.collect(shop.arrive(60))[:buyers]:
            shop.answer(offer["arrival_id"], "p0")
        shop.close_window()
    (row,) = json.loads(site.tierflow("status", "--json").stdout)["products"]
    assert (row["purchases"], row["epochs"]) == (30, 90)
    assert row["valuation"] == pytest.approx(15 / 75, rel=0.05)


def test_with_purchases_first_only_the_earliest_purchase_counts(shop):
    shop.stock()
    shop.purchases = "first"
    shop.start_worker("--purchases", "first")
    shop.trade(500)
    shop.settle()


def test_every_line_of_an_order_counts_with_its_profit(shop, site):
    shop.stock(5, tiers=[1])
    worker = shop.start_worker("--holdout-share", 1, "--holdout-tiers", "p0,p1;p2")
    (arrival_id,) = shop.arrive(1)
    shop.collect()
    shop.send("choices", {"arrival_id": arrival_id, "product_ids": ["socks", "p1", "p2", "p1"]})
    shop.send("choices", {"arrival_id": arrival_id, "product_ids": ["socks"]})
    shop.close_window()
    assert shop.counts() == {("default", "default", p): (1, 0) for p in ("p1", "p2")}
    assert dict(TOTALS.scan(site.store))["default", "default"]["profit"] == 2 + 3
    assert worker.metric("tierflow_profit_total") == 2 + 3
    assert worker.metric("tierflow_lines_not_offered_total") == 1
    assert [letter["reason"] for letter in shop.dead_letters(1)] == ["not-offered"]


def test_a_half_life_fades_the_go_on_counts(shop, site):
    shop.stock(10)
    shop.start_worker("--half-life", 605)
    for tiers_seen in (1, 2):
        for offer in shop.collect(shop.arrive(40)):
            shop.answer(offer["arrival_id"], None, tiers_seen=tiers_seen)
        shop.close_window()
    totals = dict(TOTALS.scan(site.store))["default", "default"]
    assert (totals["could_go_on_1"], totals["went_on_1"]) == (80, 40)
    assert totals["faded_could_go_on_1"] == pytest.approx(60, rel=0.05)
