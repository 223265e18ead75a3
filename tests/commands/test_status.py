import time

import pytest

from consumer.storage.meta import ensure_meta
from consumer.storage.segments import SegmentRegistry
from consumer.storage.tables import CATALOGUE, ESTIMATES, TOTALS, Estimate, Listing
from schemas.events import Product


def learn(site, rows):
    ensure_meta(site.store, 4)
    SegmentRegistry(site.store, 100, 100).admit([key[:2] for key in rows])
    ESTIMATES.put(site.store, rows.items())


def counts(purchases, epochs):
    return Estimate(purchases, epochs, time.time(), purchases / epochs if epochs else None)


def test_no_state_is_an_empty_answer_and_stays_no_state(tierflow, site):
    assert tierflow("status", "--json").json() == {"open_offers": 0, "products": []}
    assert "Nothing is stored yet" in tierflow("status").ok()
    assert site.store.run(("KEYS", f"{site.name}:*")) == []


def test_json_lists_the_rows_with_evidence(tierflow, site):
    learn(
        site,
        {
            ("home", "web", "007"): counts(20, 100),
            ("home", "web", "only-bought"): counts(3, 0),
            ("home", "web", "blank"): counts(0, 0),
        },
    )
    first, second = tierflow("status", "--json").json()["products"]
    assert first == {
        "placement": "home",
        "segment": "web",
        "product_id": "007",
        "purchases": 20,
        "epochs": 100,
        "valuation": 0.2,
        "low": pytest.approx(0.12, abs=0.01),
        "high": pytest.approx(0.33, abs=0.01),
        "clicks": 0,
        "estimate": pytest.approx(0.2, abs=0.02),
    }
    assert (second["purchases"], second["valuation"], second["high"]) == (3, None, None)


def test_a_half_life_widens_the_interval_and_leaves_the_counts_exact(tierflow, site):
    long_ago = time.time() - 10 * 3600
    learn(site, {("home", "web", "a"): Estimate(9000, 10_000, long_ago, 0.1, 100.0, 1000.0)})

    (stored,) = tierflow("status", "--json").json()["products"]
    (faded,) = tierflow("status", "--json", "--half-life", 3600).json()["products"]
    for row in (stored, faded):
        assert (row["purchases"], row["epochs"]) == (9000, 10_000)
        assert row["valuation"] == pytest.approx(0.1)
    assert faded["low"] < stored["low"] < 0.1 < stored["high"] < 0.13 < 1 < faded["high"]


def test_the_table_shows_totals_and_untried_products(tierflow, site):
    learn(site, {("home", "web", "kettle"): counts(5, 50)})
    products = [Product("kettle", 4.5), Product("mug", 1), Product("pen", 1, placements=("mail",))]
    CATALOGUE.put(site.store, [(p.product_id, Listing(p, "t:0", 0, 0)) for p in products])
    sums = {"customers": 55, "profit": 22.5, "could_go_on_1": 50, "went_on_1": 15}
    TOTALS.put(site.store, [(("home", "web"), sums)])

    out = tierflow("status").ok()
    assert "55 customers, 0.4091 profit per customer, 30% go on to tier 2" in out
    assert ["kettle", "4.50", "5", "50", "0.1"] in [line.split()[:5] for line in out.splitlines()]
    assert "No evidence yet: mug." in out


def test_ids_are_neither_markup_nor_terminal_escapes(tierflow, site):
    learn(site, {("\x1b[2J", "[/b]", "[red]a:smile:\x1b[31m\n"): counts(1, 2)})
    out = tierflow("status").ok()
    assert "\x1b" not in out
    assert r"[red]a:smile:\x1b[31m\n" in out


def test_filters_and_the_row_limit(tierflow, site):
    rows = {("home", "web", f"item-{i}"): counts(i, 100) for i in range(30)}
    learn(site, rows | {("mail", "app", "other"): counts(1, 1)})

    assert tierflow("status", "--placement", "home").ok().count("item-") == 20
    assert tierflow("status", "--limit", 0).ok().count("item-") == 30
    assert "item-29" in tierflow("status", "--limit", 1).ok()
    assert len(tierflow("status", "--json").json()["products"]) == 31
    assert len(tierflow("status", "--json", "--segment", "app").json()["products"]) == 1
    assert "did you mean 'home'" in tierflow("status", "--placement", "hom").refused()


def test_a_newer_format_is_refused(tierflow, site):
    site.store.run(("SET", site.store.keys.meta, '{"format": 99}'))
    assert "format 99" in tierflow("status").refused(status=1)
