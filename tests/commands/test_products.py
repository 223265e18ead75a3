import json
from pathlib import Path

from schemas.codec import decoder
from schemas.events import Product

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
