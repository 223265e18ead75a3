"""A Redis that restarts, fills up, stalls, loses a reply or loses everything."""

import signal

import pytest
import redis

from consumer.storage.scripts import script
from tests.support.proxy import LossyProxy
from tests.support.waiting import until


@pytest.fixture
def admin(servers):
    with redis.Redis.from_url(servers.redis) as client:
        yield client


def test_restarted_with_its_append_only_file(shop, servers):
    worker = shop.start_worker()
    shop.trade(500)
    shop.arrive(500)
    servers.valkey.child.kill()
    shop.arrive(200)
    until(lambda: "Redis at" in worker.get("/readyz")[1])
    assert worker.get("/healthz")[0] == 200

    servers.valkey.start()
    worker.wait_until_ready()
    shop.settle()
    assert worker.metric("tierflow_state_lost_total") == 0
    assert "append-only" not in worker.log


def test_out_of_memory(shop, admin):
    worker = shop.start_worker()
    shop.arrive(500)
    shop.collect()
    admin.config_set("maxmemory", 1)
    shop.choose()
    shop.arrive(500)
    until(lambda: "maxmemory" in worker.get("/readyz")[1])

    admin.config_set("maxmemory", 0)
    worker.wait_until_ready()
    shop.settle()


def test_each_reply_lost_after_its_write_was_applied(shop, servers):
    writes = (
        *("open_cohort", "reserve", "save_plans", "insert_offers", "confirm", "swap_offers"),
        *(
            "list_products",
            "seal",
            "begin_fold",
            "fold_estimates",
            "fold_sums",
            "release",
            "finish_fold",
        ),
    )
    with LossyProxy(servers.valkey.port) as proxy:
        proxy.lose = {script(name, ())[1].encode() for name in writes}
        shop.start_worker("--redis", proxy.url)
        shop.trade(600)
        shop.settle()
        until(lambda: not proxy.lose, "every kind of reply to be lost once")


def test_stall_longer_than_the_poll_interval(shop, servers):
    worker = shop.start_worker("-X", "max.poll.interval.ms=2000")
    shop.trade(300)
    shop.arrive(300)
    servers.valkey.child.process.send_signal(signal.SIGSTOP)
    shop.arrive(300)
    until(lambda: not worker.is_ready())

    servers.valkey.child.process.send_signal(signal.SIGCONT)
    shop.settle()
    assert "maximum poll interval" in worker.log
    worker.wait_until_ready()


def test_vanished_state_is_noticed_and_the_catalogue_read_again(shop, admin):
    worker = shop.start_worker()
    shop.trade(200)
    shop.settle()
    admin.flushall()
    until(lambda: worker.metric("tierflow_state_lost_total"))
    assert "ERROR   STATE LOST" in worker.log

    shop.trade(200)
    shop.close_window()
    for number in range(200):
        del shop.offers[f"a{number}"]
    assert all(offer["tiers"][0] for offer in shop.offers.values())
    assert shop.counts() == shop.expected()


def test_evicted_shard_is_noticed(shop, site, admin):
    worker = shop.start_worker()
    shop.trade(200)
    shop.settle()
    shop.arrive(200)
    shop.collect()
    admin.delete(site.store.keys.offers(3))
    shop.close_window()
    assert worker.metric("tierflow_state_lost_total") == 1


def test_warns_of_eviction_and_of_nothing_on_disk(shop, admin):
    admin.config_set("appendonly", "no", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    log = shop.start_worker().log
    assert "may evict" in log
    assert "no append-only file" in log


def test_memory_levels_off_when_nobody_ever_answers(shop, site, admin):
    def entries():
        sizes = {b"hash": admin.hlen, b"list": admin.llen, b"zset": admin.zcard}
        return sum(sizes.get(admin.type(key), admin.exists)(key) for key in admin.scan_iter())

    shop.start_worker("--min-epochs", 10, "--candidates", "p1,p2,p3")
    held = []
    for _ in range(4):
        shop.arrive(1000)
        shop.collect()
        shop.close_window()
        shop.pass_time(61)
        until(lambda: not admin.exists(site.store.keys.kept), "the cohorts to be forgotten")
        held.append(entries())
    assert max(held) < 120
    assert held[-1] <= held[1] + 3
