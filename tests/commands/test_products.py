import csv
import json
from pathlib import Path

import pytest

from consumer.storage.tables import CATALOGUE as CATALOGUE_TABLE
from consumer.storage.tables import Listing
from schemas.codec import decoder
from schemas.events import Product
from tests.support.waiting import until

CATALOGUE = Path(__file__).parents[2] / "examples" / "catalogue.csv"


def test_each_product_is_published_under_its_id(tierflow, site):
    assert "Published 8 products" in tierflow("products", "load", CATALOGUE).ok()

    records = site.records("products", at_least=8)
    products = {record.key().decode(): decoder(Product)(record.value()) for record in records}
    assert len(products) == 8
    assert products["0042"] == Product("0042", 1.3, (2,), placements=("home",))
    assert products["café-press"].placements == ("home", "email")
    assert products["milk-frother"] == Product("milk-frother", 5.0, available=False, new=False)


def test_a_fault_on_the_last_line_publishes_nothing(tierflow, site, write):
    bad = write("product_id,profit\na,1\nb,2\nc,free\n")
    assert "line 4: profit: expected a number" in tierflow("products", "load", bad).refused()

    tierflow("products", "load", write("product_id,profit\nz,1\n")).ok()
    assert [record.key() for record in site.records("products", at_least=1)] == [b"z"]


def test_a_full_producer_queue_drops_nothing(tierflow, site, write):
    rows = "".join(f"p{i},{i}\n" for i in range(300))
    small_queue = ("-X", "queue.buffering.max.messages=20")
    tierflow("products", "load", write("product_id,profit\n" + rows), *small_queue).ok()

    records = site.records("products", at_least=300)
    assert [json.loads(record.value())["profit"] for record in records] == list(range(300))


def test_a_record_that_kafka_refuses_fails_the_command(tierflow, write):
    placements = " ".join(f"placement-{i}" for i in range(200))
    file = write(f"product_id,profit,placements\na,1,\nb,1,{placements}\n")
    result = tierflow("products", "load", file, "-X", "message.max.bytes=1000")
    assert "Kafka took 1 of 2 records" in result.refused(status=1)


def test_products_are_not_published_where_no_worker_would_read_them(tierflow, write):
    config = write('[[sources]]\nkind = "product"\nfields.product_id = "sku"\n', "own.toml")
    assert (
        "your own events" in tierflow("products", "load", CATALOGUE, "--config", config).refused()
    )


def test_named_columns_become_features_and_the_others_are_reported(tierflow, site, write):
    file = write(
        "product_id;profit;name;Brand;price;tags;organic;colour\n"
        "a;1;Green tea;x;1.200,50;gift|new;true;red\n"
        "b;2;;;n/a;;false;blue\n"
    )
    result = tierflow("products", "load", file, "--features", "brand,price,tags,organic")
    assert "Columns not read: colour" in result.err
    a, b = (decoder(Product)(record.value()) for record in site.records("products", at_least=2))
    assert a.name == "Green tea"
    assert a.features == {"brand": "x", "price": 1200.5, "tags": ("gift", "new"), "organic": True}
    assert b == Product("b", 2.0, features={"organic": False})
    assert "prize" in tierflow("products", "load", file, "--features", "prize").refused()


def test_list_estimates_a_product_that_was_never_shown_from_its_features(tierflow, site, write):
    products = [
        Product(f"p{n:02}", 1, features={"category": ("tea", "jam")[n % 2]}) for n in range(22)
    ] + [Product("withdrawn", 1, available=False)]
    CATALOGUE_TABLE.put(site.store, [(p.product_id, Listing(p, "t:0", 0, 0)) for p in products])
    # Each tea is bought once in 10 epochs, and each jam 10 times.
    rows = [
        f"{n}-{visit},1,p{n:02},{int(visit >= 10)}\n"
        for n in range(20)
        for visit in range(20 if n % 2 else 11)
    ]
    tierflow("import", write("arrival_id,tier,product_id,chosen\n" + "".join(rows))).ok()

    listed = {p["product_id"]: p for p in tierflow("products", "list", "--json").json()["products"]}
    assert (listed["p20"]["epochs"], listed["withdrawn"]["available"]) == (0, False)
    assert listed["p20"]["estimate"] == pytest.approx(0.1, abs=0.06)
    assert listed["p21"]["estimate"] == pytest.approx(1.0, rel=0.2)
    assert "withdrawn" in tierflow("products", "list").ok()
    assert "unknown placement" in tierflow("products", "list", "--placement", "hom").refused()

    exported = csv.DictReader(tierflow("export", "--estimates").ok().splitlines())
    assert {row["product_id"]: float(row["valuation"]) for row in exported} == pytest.approx(
        {name: row["estimate"] for name, row in listed.items() if row["available"]}
    )


def test_update_changes_only_what_the_file_gives(tierflow, site, write):
    def catalogue():
        return {name: one.product for name, one in CATALOGUE_TABLE.scan(site.store)}

    before = "product_id,profit,tiers,available,brand,size\na,1,1,false,x,s\nb,2,2,true,y,m\n"
    tierflow("products", "load", write(before), "--features", "brand,size").ok()
    site.start_worker()
    prices = write("product_id,profit,size\na,1.5,\nb,,l\n")
    tierflow("products", "load", prices, "--update", "--features", "size").ok()
    tierflow("products", "load", write("product_id;available\nb;0\n"), "--update").ok()
    until(lambda: not catalogue()["b"].available)
    assert catalogue() == {
        "a": Product("a", 1.5, (1,), False, features={"brand": "x", "size": "s"}),
        "b": Product("b", 2, (2,), False, features={"brand": "y", "size": "l"}),
    }
    unknown = write("product_id,available\nc,1\n")
    assert (
        "line 2: 'c' is not in the" in tierflow("products", "load", unknown, "--update").refused()
    )
