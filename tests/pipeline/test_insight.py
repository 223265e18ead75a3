"""What the page says of a placement, against the ledger and against a known truth."""

import json
from collections import Counter
from typing import get_args

import numpy as np
import pytest

from consumer.insight.learned import what_was_learned
from consumer.insight.model_view import ModelView
from consumer.insight.problems import ADVICE
from consumer.jobs.folding import TallyFolder
from consumer.planning.model_cache import ModelCache
from consumer.storage.tables import (
    CATALOGUE,
    CONTEXTS,
    ESTIMATES,
    HOUR_MS,
    HOURS,
    HOURS_KEPT,
    Estimate,
    Listing,
)
from consumer.storage.tallies import Tally
from consumer.telemetry.metrics import Metrics
from consumer.telemetry.notices import NoticeKind
from schemas.events import Product
from schemas.refusal import Reason
from tests.support.waiting import until


def document(worker, path):
    return json.loads(worker.get(f"/api/{path}")[1])


def test_history_and_launches_match_the_ledger_and_survive_a_restart(shop):
    shop.stock()
    worker = shop.start_worker()
    for _ in range(2):
        shop.trade(200, lambda number: {"segment": f"s{number % 2}"})
        shop.settle()
        shop.pass_time(24 * 3600)
    shop.send("products", {"product_id": "p0", "profit": 2}, key="p0")
    assert worker.stop() == 0
    worker = shop.start_worker()

    view = document(worker, "placement")
    bought = Counter()
    for (*_, product), (purchases, _) in shop.expected().items():
        bought[product] += purchases
    profit = sum(count * (1 + int(product[1:]) % 7) for product, count in bought.items())
    _, *sums, _ = np.sum(view["hours"], axis=0)
    assert sums == [400, bought.total(), profit]
    assert view["hours"][-1][0] - view["hours"][0][0] >= 24 * 3600
    shown = Counter(p for offer in shop.offers.values() for tier in offer["tiers"] for p in tier)
    launches = {row["product_id"]: row for row in view["launches"]["listed"]}
    assert {p: (row["showings"], row["purchases"]) for p, row in launches.items()} == {
        f"p{n}": (shown[f"p{n}"], bought[f"p{n}"]) for n in range(20)
    }
    assert view["launches"]["sums"]["cost"] > 0

    # A change of price is not a launch. A product that is still being learned stays listed.
    shop.pass_time(6 * 24 * 3600)
    until(lambda: (v := document(worker, "placement"))["launches"]["count"] == v["learning"] < 20)


def test_an_hours_row_is_reused_after_32_days(site):
    folder = TallyFolder(site.store, site.settings(), Metrics())
    for cohort in (
        HOUR_MS,
        HOUR_MS + 1,
        (HOURS_KEPT + 1) * HOUR_MS,
        (HOURS_KEPT + 1) * HOUR_MS + 1,
    ):
        folder.fold([cohort], Tally(totals={("home", "a"): {"customers": 5, "expected_profit": 0}}))
    ((_, row),) = HOURS.scan(site.store)
    assert (row["period"], row["customers"]) == (HOURS_KEPT + 1, 10)


def test_stalled_learning_is_shown_with_its_cause(shop):
    shop.stock()
    worker = shop.start_worker("-X", "auto.commit.interval.ms=600000")
    shop.collect(shop.arrive(7))
    shop.pass_time(700)
    (problem,) = until(lambda: document(worker, "worker")["diagnoses"])
    assert problem["kind"] == "learning-stalled"
    assert f"unread records: 7 in {shop.site.topics['arrivals']}" in problem["details"][0]


def test_every_kind_of_problem_has_advice():
    assert ADVICE.keys() >= {*get_args(NoticeKind), *Reason}


def test_features_and_contexts_that_matter_are_named_and_the_others_are_not(site):
    rng, store = np.random.default_rng(0), site.store
    for n in range(120):
        name, tea = f"p{n}", n % 4 == 0
        features = {
            "kind": f"k{n % 4}" if n % 4 else "tea",
            "noise": f"n{n % 5}",
            "big": n % 3 == 0,
        }
        CATALOGUE.put(store, [(name, Listing(Product(name, 1.0, features=features), "", 0, 0))])
        rate = 0.01 * (4 if tea else 1)
        sales = {"de": rng.poisson(5000 * rate * (3 if features["big"] else 1))}
        sales |= {country: rng.poisson(5000 * rate) for country in ("fr", "it", "es")}
        rows = {("home", "country", c, name): Estimate(int(s), 5000, 0) for c, s in sales.items()}
        CONTEXTS.put(store, rows.items())
        total = Estimate(int(sum(sales.values())), 20_000, 0)
        ESTIMATES.put(store, [(("home", "default", name), total)])
    cache = ModelCache(store, site.settings())
    cache.load()
    learned = what_was_learned(store, ModelView(cache.placement("home"), 0.0))

    assert (learned.features[0].feature, learned.features[0].value) == ("kind", "tea")
    assert "noise" not in {one.feature for one in learned.features}
    assert (learned.contexts[0].attribute, learned.contexts[0].value) == ("country", "de")
    tastes = {taste.value: taste.factor for taste in learned.contexts[0].tastes}
    # They buy big products 3 times as readily, and the average customer 1.5 times.
    assert tastes["true"] / tastes["false"] == pytest.approx(3 / 1.5, rel=0.15)
    assert learned.slots is None
