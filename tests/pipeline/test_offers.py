"""What customers are offered."""

import json
from collections import Counter
from datetime import datetime
from pathlib import Path

import jsonschema
import pytest

import schemas
from consumer.storage.trial import read_trials
from tests.support.ledger import response_to
from tests.support.waiting import until


def shown(offer):
    return [product for tier in offer["tiers"] for product in tier]


def next_offer(shop, **fields):
    return shop.collect(shop.arrive(1, lambda _: fields))[0]


def test_offer_follows_the_contract(shop, site):
    shop.start_worker()
    before = shop.now()
    shop.send("arrivals", {"arrival_id": 7, "customer_id": "c9"}, {"arrival_id": "anonymous"})
    offers = {m.key(): json.loads(m.value()) for m in site.records("offers", 2)}

    schema = json.loads((Path(schemas.__file__).parent / "json/offer.schema.json").read_text())
    jsonschema.validate(offers[b"anonymous"], schema)
    expires = datetime.fromisoformat(offers[b"c9"].pop("expires_at")).timestamp() * 1000
    assert before + 600_000 <= expires <= shop.now() + 601_000
    assert offers[b"c9"] == {
        "arrival_id": "7",
        "customer_id": "c9",
        "placement": "default",
        "segment": "default",
        "tiers": [[], []],
        "learning": [],
        "arm": "policy",
    }


def test_first_start_loads_the_whole_catalogue_before_it_answers(shop):
    shop.stock(20_000, available=False)
    shop.send("products", {"product_id": "last", "profit": 1}, key="last")
    shop.arrive(20)
    shop.start_worker(ready=False)
    assert all(shown(offer) == ["last"] for offer in shop.collect())


def test_products_launch_change_sell_out_and_return(shop):
    def becomes(tiers, *values):
        shop.send("products", *values, key="a")
        until(lambda: next_offer(shop)["tiers"] == tiers, f"offers of {tiers}")

    shop.start_worker("--min-epochs", 0)
    product = {"product_id": "a", "profit": 2, "tiers": [1]}
    becomes([["a"], []], product)
    shop.close_window()
    learned = shop.counts()
    becomes([[], ["a"]], product | {"tiers": [2]})
    becomes([[], []], product | {"available": False})
    becomes([["a"], []], product)
    becomes([[], []], product | {"profit": -1})
    becomes([["a"], []], product)
    becomes([[], []], None)
    assert shop.counts() == learned != {}


def test_each_placement_has_its_own_tiers_window_and_candidates(shop, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text(
        '[placements.mail]\ncapacity = [1, 1, 1]\nwindow = 3600\ncandidates = ["p1", "p2", "p3"]\n'
    )
    shop.stock(8)
    home_only = {"product_id": "home-only", "profit": 99, "placements": ["home"]}
    shop.send("products", home_only, key="home-only")
    shop.start_worker("--config", config)
    shop.trade(400, lambda n: {"placement": ("home", "mail", "search")[n % 3]})

    seen = {name: set() for name in ("home", "mail", "search")}
    for offer in shop.offers.values():
        limits = [1, 1, 1] if offer["placement"] == "mail" else [2, 3]
        assert all(len(t) <= most for t, most in zip(offer["tiers"], limits, strict=True))
        seen[offer["placement"]].update(shown(offer))
    assert seen["mail"] == {"p1", "p2", "p3"}
    assert "home-only" in seen["home"] - seen["search"]

    shop.wait_until_read("arrivals")
    shop.pass_time()
    until(lambda: shop.open_offers() == 133, "only the mail offers to be open")
    shop.pass_time(3600)
    shop.settle()


def test_excluded_products_never_appear_and_their_slots_are_refilled(shop):
    def exclusions(number):
        return {"exclude": [f"p{n}" for n in shop.random.sample(range(40), number % 9)] + ["x"]}

    shop.stock(40, profit=1)
    shop.start_worker()
    shop.trade(900, exclusions)
    for arrival_id, offer in shop.offers.items():
        assert not set(shown(offer)) & set(shop.sent[arrival_id]["exclude"])
        assert [len(tier) for tier in offer["tiers"]] == [2, 3]
        assert len(set(shown(offer))) == 5
        assert set(offer["learning"]) <= set(shown(offer))
    shop.settle()


def test_holdout_is_a_stable_share_with_its_own_books(shop, site):
    shop.stock()
    shop.start_worker("--holdout-share", 0.25, "--holdout-tiers", "p0,p1;p2")
    shop.trade(3000, lambda n: {"customer_id": f"c{n % 1000}"})
    shop.settle()

    arms = {(offer["customer_id"], offer["arm"]) for offer in shop.offers.values()}
    assert len(arms) == 1000
    assert 200 < Counter(arm for _, arm in arms)["holdout"] < 300
    customers, profit = Counter(), Counter()
    for arrival_id, offer in shop.offers.items():
        if offer["arm"] == "holdout":
            assert offer["tiers"] == [["p0", "p1"], ["p2"]]
        bought, _, _ = response_to(offer, shop.choices[arrival_id], "saw-all", "all")
        customers[offer["arm"]] += 1
        profit[offer["arm"]] += sum(1 + int(product[1:]) % 7 for product in bought)
    trial = read_trials(site.store)["default"]
    assert trial.policy == (customers["policy"], pytest.approx(profit["policy"]))
    assert trial.holdout == (customers["holdout"], pytest.approx(profit["holdout"]))
    assert trial.lift.low > 0


def test_new_products_get_their_epochs_and_little_more_however_many_offers_are_open(shop):
    shop.stock(10, new=False, profit=5)
    launches = [f"new{n}" for n in range(6)]
    for name in launches:
        shop.send("products", {"product_id": name, "profit": 0}, key=name)
    workers = [shop.start_worker("--min-epochs", 100) for _ in range(2)]

    def epochs():
        counts = shop.counts()
        return [counts.get(("default", "default", name), (0, 0))[1] for name in launches]

    for _ in range(6):
        shop.trade(2500)
        shop.settle()
        assert max(epochs()) <= 200
        if min(epochs()) >= 100:
            break
    assert min(epochs()) >= 100
    for offer in shop.offers.values():
        assert len(offer["tiers"][1]) <= 3
        assert offer["learning"] == [p for p in offer["tiers"][1] if p in launches]

    for worker in workers:
        worker.stop()
    shop.start_worker(ready=False)
    assert not any(offer["learning"] for offer in shop.collect(shop.arrive(200)))
