import json
from pathlib import Path

import pytest

from consumer.storage.catalogue import catalogue_offsets, list_products
from consumer.storage.segments import known_segments
from consumer.storage.tables import CATALOGUE, ESTIMATES, TOTALS, Estimate, Listing
from consumer.transfer.importer import import_queues
from schemas.events import Product

# These must stay as they are, and every release must restore them.
FORMAT_1 = Path(__file__).parent / "backup-format-1.json"
FORMAT_2 = Path(__file__).parent / "backup-format-2.json"
HISTORY = Path(__file__).parents[2] / "examples" / "history.csv"
LOG = "arrival_id,tier,product_id,chosen\n"


def state(tierflow, *flags):
    return tierflow("backup", "-", *flags).json()["state"]


def test_a_format_1_backup_restores(tierflow, site):
    assert "Restored 2 products and 8 estimates" in tierflow("restore", FORMAT_1).ok()

    assert dict(CATALOGUE.scan(site.store))["0042"].product == Product("0042", 1.3, (2,), False)
    estimates = dict(ESTIMATES.scan(site.store))
    assert estimates["home", "mobile", "kettle"].weighed == (1, 2)
    assert estimates["email", "default", "kettle"].weighed == (2.5, 20.0)
    assert dict(TOTALS.scan(site.store))["email", "default"]["went_on_1"] == 30
    assert tierflow("report", "--json").json()["placements"][0]["holdout"]["profit"] == 11.25
    assert len(known_segments(site.store)) == 3
    assert tierflow("import", HISTORY, "--json").json()["imported"] == 0


def test_a_format_2_backup_restores_every_table_as_it_was(tierflow):
    tierflow("restore", FORMAT_2).ok()
    saved, restored = json.loads(FORMAT_2.read_text())["state"], state(tierflow)
    assert saved["contexts"] and saved["catalogue"][0]["product"]["features"]
    assert {table: restored[table] for table in saved} == saved


def test_a_large_state_survives_the_round_trip(tierflow, site, write, tmp_path):
    tierflow("restore", FORMAT_1).ok()
    tierflow("import", write(LOG + "".join(f"a{i},1,p{i},0\n" for i in range(2300)))).ok()
    file, copy = tmp_path / "backup.json", ("--prefix", f"{site.name}-copy")
    assert "2,308 estimates" in tierflow("backup", file).ok()
    tierflow("restore", file, *copy).ok()
    assert state(tierflow, *copy) == state(tierflow)
    assert tierflow("status", "--json", *copy).json() == tierflow("status", "--json").json()


def test_a_restore_can_be_repeated_but_discards_nothing_unasked(tierflow, write):
    tierflow("restore", FORMAT_1).ok()
    tierflow("restore", FORMAT_1).ok()
    restored = tierflow("status", "--json").json()
    later = write(LOG + "x,1,new,0\n")
    tierflow("import", later).ok()

    assert "--replace" in tierflow("restore", FORMAT_1).refused(status=1)
    assert tierflow("status", "--json").json() != restored
    tierflow("restore", FORMAT_1, "--replace").ok()
    assert tierflow("status", "--json").json() == restored
    assert tierflow("import", later, "--json").json()["imported"] == 1


def test_a_later_record_of_a_product_outlives_the_restore(tierflow, site):
    later = Listing(Product("kettle", 9.0), "products:0", 99, 2**42)
    list_products(site.store, [later], {"products:0": 100})
    tierflow("restore", FORMAT_1).ok()
    assert dict(CATALOGUE.scan(site.store))["kettle"] == later
    assert catalogue_offsets(site.store) == {"products:0": 100}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: '{"tierflow_backup": 3, "state": "another shape"}', "has format 3"),
        (lambda text: text[: len(text) // 2], "the backup is damaged"),
        (lambda text: text.replace('"epochs":2,', '"epochs":-2,'), "negative"),
        (lambda _: LOG, "not a Tierflow backup"),
    ],
)
def test_a_file_that_cannot_be_restored_stores_nothing(tierflow, site, write, change, message):
    assert message in tierflow("restore", write(change(FORMAT_1.read_text("utf-8")))).refused()
    assert site.store.run(("KEYS", f"{site.name}:*")) == []


def test_no_state_never_overwrites_a_good_backup(tierflow, write):
    file = write("good")
    assert "nothing is stored" in tierflow("backup", file).refused(status=1)
    assert file.read_text() == "good"


def test_a_backup_takes_all_of_a_cohort_that_is_folded_meanwhile(tierflow, site, monkeypatch):
    tierflow("restore", FORMAT_1).ok()
    progress, ask = site.store.keys.progress, TOTALS.ask_changes
    key = ("home", "mobile", "kettle")

    def folding_first(store, after):
        if site.store.run(("HSETNX", progress, "folded", 1000)):
            ESTIMATES.put(site.store, [(key, Estimate(7, 70, 1.0, 0.1))])
        return ask(store, after)

    monkeypatch.setattr(TOTALS, "ask_changes", folding_first)
    assert {tuple(k): row["epochs"] for k, row in state(tierflow)["estimates"]}[key] == 70


def test_work_left_half_done_is_reported(tierflow, site):
    tierflow("restore", FORMAT_1).ok()
    site.store.run(("HSET", site.store.keys.progress, "step", 1))
    result = tierflow("backup", "-")
    assert json.loads(result.ok())["tierflow_backup"] == 2
    assert "only partly" in result.err

    site.store.run(("RPUSH", import_queues(site.store)[0], "[]"))
    assert "import is running or was cut off" in tierflow("backup", "-").refused(status=1)


def test_a_changed_digit_is_found_and_a_changed_layout_is_not_a_change(tierflow, site, write):
    text = FORMAT_2.read_text("utf-8")
    changed = write(text.replace('"epochs":', '"epochs":1', 1))
    assert "checksum does not match" in tierflow("restore", changed).refused()
    assert "checksum" in tierflow("restore", write(text.replace("sha256", "other"))).refused()
    assert site.store.run(("KEYS", f"{site.name}:*")) == []

    tierflow("restore", write(json.dumps(json.loads(text), indent=2, ensure_ascii=False))).ok()
    edited = write(text.replace('"epochs":', '"epochs":1', 1))
    tierflow("restore", edited, "--ignore-checksum", "--replace").ok()
