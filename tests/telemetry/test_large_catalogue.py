import json

from prometheus_client.parser import text_string_to_metric_families

from consumer.storage.tables import CATALOGUE, ESTIMATES, PAGE, TOTALS, Estimate, Listing
from consumer.telemetry.metrics import MOST_VALUATIONS
from schemas.events import Product
from tests.support.waiting import until

PRODUCTS = 100_000
SEGMENTS = [f"s{n}" for n in range(8)]


def test_neither_the_metrics_nor_the_page_grow_with_the_catalogue(site):
    ids = [f"p{n}" for n in range(PRODUCTS)]
    for start in range(0, PRODUCTS, PAGE):
        listings = ((p, Listing(Product(p, 2.0), "", 0, 0)) for p in ids[start : start + PAGE])
        CATALOGUE.put(site.store, listings)
    for segment in SEGMENTS:
        rows = ((("home", segment, p), Estimate(1, 200, 0, 0.005)) for p in ids[:PAGE])
        ESTIMATES.put(site.store, rows)
        TOTALS.put(site.store, [(("home", segment), {"customers": 200.0})])
    worker = site.start_worker("--capacity", "40,400")
    site.send("arrivals", {"arrival_id": "a1", "placement": "home", "segment": "s0"})

    until(lambda: worker.metric("tierflow_products") == PRODUCTS, "the leader's gauges")
    families = text_string_to_metric_families(worker.get("/metrics")[1])
    series = {family.name: len(family.samples) for family in families}
    assert 0 < series["tierflow_valuation"] <= MOST_VALUATIONS
    assert sum(series.values()) < 250

    path = "/api/segment?placement=home&segment=s0"
    view = until(lambda: (v := json.loads(worker.get(path)[1])).get("tiers") and v, "the plan")
    assert [tier["size"] for tier in view["tiers"]] == [40, 400]
    assert view["catalogue"]["learning"] == PRODUCTS - PAGE
    assert view["valuations"]
    assert len(json.dumps(view)) < 10_000
    assert json.loads(worker.get("/api/directory")[1])["products"] == PRODUCTS
