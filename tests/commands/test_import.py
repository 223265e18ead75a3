import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import redis
from scipy.optimize import minimize

from consumer.model.outcomes import OutcomeCounts, bought, declined
from consumer.storage.store import RedisStore, RedisUnavailable
from consumer.storage.tables import ESTIMATES
from producer_sim.stack.child import free_port
from producer_sim.stack.valkey import Valkey
from tests.support.waiting import until

HEADER = "arrival_id,tier,product_id,chosen\n"
EXAMPLE = Path(__file__).parents[2] / "examples" / "history.csv"


def history(arrivals, products=300):
    """Rows of a seeded log, and the counts that the worker's own rule gives for it."""
    rng, rows, counted = random.Random(1), [], OutcomeCounts()
    for arrival in range(arrivals):
        shown = [f"{product:04}" for product in rng.sample(range(products), 4)]
        pick = rng.randrange(8)
        rows += [f"{arrival},{1 + i // 2},{p},{int(i == pick)}\n" for i, p in enumerate(shown)]
        counted.add([shown[:2], shown[2:]], {bought(pick) if pick < 4 else declined(2): 1})
    return rows, (counted.purchases, counted.epochs)


def counts(store):
    rows = dict(ESTIMATES.scan(store)).items()
    return (
        Counter({key[2]: row.purchases for key, row in rows}),
        Counter({key[2]: row.epochs for key, row in rows}),
    )


def test_the_example_is_counted_per_segment(tierflow):
    assert "Imported 5 arrivals from 14 rows" in tierflow("import", EXAMPLE).ok()
    rows = tierflow("status", "--json", "--segment", "mobile").json()["products"]
    assert [(row["product_id"], row["purchases"], row["epochs"]) for row in rows] == [
        ("grinder", 0, 2),
        ("kettle", 1, 2),
        ("mug", 1, 0),
    ]


def test_rows_in_any_order_and_repeated_count_as_live_offers_would(tierflow, site, write):
    rows, expected = history(2500)
    rows += rows[:100]
    random.Random(2).shuffle(rows)
    tierflow("import", write(HEADER + "".join(rows))).ok()
    assert counts(site.store) == expected


def test_overlapping_logs_count_each_arrival_once(tierflow, site, write):
    rows, expected = history(300)
    results = [
        tierflow("import", write(HEADER + "".join(part)), "--json").json()
        for part in (rows[:800], rows[400:], rows)
    ]
    assert [(r["imported"], r["skipped"]) for r in results] == [(200, 0), (100, 100), (0, 300)]
    assert counts(site.store) == expected


def test_imports_side_by_side_count_each_arrival_once(site, write):
    rows, expected = history(4500)
    file = write(HEADER + "".join(rows))
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda _: site.tierflow("import", file), range(2)))
    assert [result.returncode for result in results] == [0, 0]
    assert counts(site.store) == expected


@pytest.mark.parametrize("scripts", range(1, 6))
def test_an_import_that_loses_any_reply_is_finished_by_the_next(
    tierflow, site, write, monkeypatch, scripts
):
    rows, expected = history(2100)
    file, run, sent = write(HEADER + "".join(rows)), RedisStore.run, []

    def losing_a_reply(store, command):
        reply = run(store, command)
        if any("imported" in part for part in command if isinstance(part, str)):
            sent.append(command)
            if len(sent) == scripts:
                raise RedisUnavailable("the connection broke")
        return reply

    monkeypatch.setattr(RedisStore, "run", losing_a_reply)
    assert "Run it again" in tierflow("import", file).refused(status=1)
    tierflow("import", file).ok()
    assert counts(site.store) == expected


def test_logs_that_reuse_ids_are_kept_apart_by_their_source(tierflow, site, write):
    file = write(HEADER + "1,1,a,0\n")
    outputs = [tierflow("import", file, "--source", name).ok() for name in ("x", "y", "y")]
    assert ["--source" in out for out in outputs] == [False, False, True]
    assert counts(site.store)[1] == {"a": 2}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,1,a,1\n1,1,b,0\n2,1,b,1\n", "the log has no refusals"),
        ("1,1,a,0\n2,1,a,1\n3,1,a,0\n2,2,b,1\n", "line 5: arrival '2' has a purchase on line 3"),
        ("1,1,a,0\n1,2,a,0\n", "line 3: arrival '1' has 'a' on line 2 too"),
        ("1,1,a,0,x\n1,1,b,0,y\n", "line 3: arrival '1' has placement and segment 'default', 'y'"),
        ("1,1,a,0\n2,1,a,2\n", "line 3: chosen: expected true or false"),
        ("1,1,a,0\n,1,a,0\n", "line 3: arrival_id: is empty"),
        ("1,1,a,0,x\n2,1,a,0,y\n3,1,a,0,z\n", "3 segments; --max-segments is 2"),
        ("", "no rows"),
    ],
)
def test_a_faulty_log_stores_nothing(tierflow, site, write, rows, message):
    file = write(HEADER.replace("\n", ",segment\n") + rows)
    flags = "--max-segments", 2, "--purchases", "first"
    assert message in tierflow("import", file, *flags).refused()
    assert site.store.run(("KEYS", f"{site.name}:*")) == []


def test_positions_clicks_and_several_purchases_are_counted_by_slot(tierflow, site, write):
    rows = "1,1,a,1,1,1\n1,1,b,0,2,0\n1,2,c,1,1,0\n2,1,b,0,1,1\n2,1,a,0,2,\n2,2,c,0,,0\n"
    tierflow("import", write(HEADER.replace("\n", ",position,clicked\n") + rows)).ok()
    assert {key[2]: (row.clicks, row.slots) for key, row in ESTIMATES.scan(site.store)} == {
        "a": (1, {101: (1, 0, 1, 1), 102: (0, 1, 0, 1)}),
        "b": (1, {101: (0, 1, 1, 1), 102: (0, 0, 0, 1)}),
        "c": (0, {201: (1, 0, 0, 1), 0: (0, 1, 0, 1)}),
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [("1,1,a,0,0\n", "line 2: position"), ("1,1,a,0,1\n1,1,b,0,1\n", "position 1 of tier 1")],
)
def test_an_impossible_position_is_refused(tierflow, write, rows, message):
    assert (
        message in tierflow("import", write(HEADER.replace("\n", ",position\n") + rows)).refused()
    )


def test_a_log_of_buyers_only_comes_with_a_warning(tierflow, write):
    result = tierflow("import", write(HEADER + "1,1,a,0\n1,2,b,1\n"))
    assert result.ok()
    assert "Every customer in this log bought" in result.err


def test_faded_evidence_is_not_revived_by_a_forgotten_half_life(tierflow, write):
    tierflow("import", write(HEADER + "1,1,a,0\n"), "--half-life", 3600).ok()
    assert "--half-life" in tierflow("import", write(HEADER + "2,1,a,0\n")).refused()


def test_held_out_log_loss_is_within_a_percent_of_maximum_likelihood(tierflow, write):
    rng = np.random.default_rng(3)
    shown = rng.random((4000, 12)).argsort()[:, :4]
    utility = np.pad(rng.normal(-0.5, 1, 12)[shown], ((0, 0), (0, 1)))
    picks = (utility + rng.gumbel(size=utility.shape)).argmax(axis=1)
    train, test = np.arange(2000), np.arange(2000, 4000)

    def log_loss(log_valuation, among):
        scores = np.pad(log_valuation[shown[among]], ((0, 0), (0, 1)))
        return np.mean(np.logaddexp.reduce(scores, 1) - scores[range(len(among)), picks[among]])

    rows = [f"{a},1,{p:02},{int(i == picks[a])}\n" for a in train for i, p in enumerate(shown[a])]
    tierflow("import", write(HEADER + "".join(rows))).ok()
    ours = np.log([row["valuation"] for row in tierflow("status", "--json").json()["products"]])
    best = minimize(log_loss, np.zeros(12), args=(train,)).x
    assert log_loss(ours, test) < 1.01 * log_loss(best, test)


def test_import_backup_and_restore_are_legal_on_a_cluster(command, write, tmp_path):
    rows, expected = history(50)
    options = ("--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    options += ("--cluster-announce-ip", "127.0.0.1")
    with Valkey(tmp_path / "node", options) as node, redis.Redis.from_url(node.url) as client:
        client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        until(lambda: b"state:ok" in client.execute_command("CLUSTER", "INFO"))
        at, backup = ("--redis", node.url), tmp_path / "backup.json"
        command("import", write(HEADER + "".join(rows)), *at).ok()
        command("backup", backup, *at).ok()
        command("restore", backup, *at, "--prefix", "copy").ok()
        with closing(RedisStore(node.url, "copy")) as store:
            assert counts(store) == expected
