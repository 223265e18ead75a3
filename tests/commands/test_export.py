import csv
from pathlib import Path

import pytest

from consumer.storage.tables import CATALOGUE, Listing
from schemas.events import Product

EXAMPLES = Path(__file__).parents[2] / "examples"
LOG = "arrival_id,tier,product_id,chosen,placement\n"


def rows(result):
    return {row["product_id"]: row for row in csv.DictReader(result.ok().splitlines())}


def test_plan_reads_what_export_writes(tierflow, tmp_path):
    tierflow("import", EXAMPLES / "history.csv").ok()
    file = tmp_path / "estimates.csv"
    result = tierflow("export", file, "--catalogue", EXAMPLES / "catalogue.csv", "--spreadsheet")
    assert "no valuation yet: espresso-machine, teapot" in result.err
    assert '"\'0042"' in file.read_text("utf-8")
    assert tierflow("plan", file, "--json", "--tiers", 1).json() == {
        "tiers": [["grinder", "kettle"]],
        "expected_profit": pytest.approx((24.5 / 3 + 11.25 / 2) / (1 + 1 / 3 + 1 / 2)),
    }


def test_segments_are_added_up_unless_one_is_named(tierflow):
    tierflow("import", EXAMPLES / "history.csv").ok()
    assert rows(tierflow("export"))["grinder"]["epochs"] == "3"
    assert rows(tierflow("export", "--segment", "mobile"))["grinder"]["epochs"] == "2"
    assert "did you mean 'mobile'" in tierflow("export", "--segment", "mobil").refused()


def test_profits_come_from_the_catalogue_in_redis(tierflow, site, write):
    tierflow("import", write(LOG + "1,1,007,0\n1,1,gone,0\n1,1,=1+1,0\n")).ok()
    without = tierflow("export")
    assert {name: row["profit"] for name, row in rows(without).items()} == dict.fromkeys(
        ["007", "'=1+1", "gone"], ""
    )
    assert "profits are blank" in without.err

    products = [Product("007", 4.5, (1, 3)), Product("gone", 1, available=False)]
    CATALOGUE.put(site.store, [(p.product_id, Listing(p, "t:0", 0, 0)) for p in products])
    result = tierflow("export")
    assert [(name, row["profit"], row["tiers"]) for name, row in rows(result).items()] == [
        ("007", "4.5", "1 3")
    ]
    assert "not in the catalogue: =1+1" in result.err


def test_one_of_several_placements_must_be_chosen(tierflow, write):
    tierflow("import", write(LOG + "1,1,a,0,home\n2,1,b,0,mail\n")).ok()
    assert "--placement: home, mail" in tierflow("export").refused()
    assert list(rows(tierflow("export", "--placement", "mail"))) == ["b"]
