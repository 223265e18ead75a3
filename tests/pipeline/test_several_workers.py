"""What the workers of one deployment share, and what they say when they disagree."""

import pytest

from consumer.settings.fields import PlacementSettings, Settings
from consumer.settings.shared import differences, shared_settings
from consumer.storage.tallies import FoldTallies, Tally
from tests.support.waiting import until


def test_two_workers_share_the_tallying_and_report_a_setting_that_differs(shop, site):
    shop.stock()
    workers = [shop.start_worker("--min-epochs", n, ready=False) for n in (100, 7)]
    for worker in workers:
        until(lambda w=worker: w.metric("tierflow_warnings_total", kind="settings-conflict"))
    assert "min_epochs is 7 here and not set there" in workers[1].log
    shop.trade(400)
    shop.settle()
    tallied = [worker.metric("tierflow_tallied_offers_total") for worker in workers]
    assert sum(tallied) == 400
    assert min(tallied) > 100
    assert site.store.run(("KEYS", f"{site.name}:*tallies*")) == []


def test_a_worker_with_another_redis_state_in_the_same_group_says_so(shop, site):
    shop.stock()
    first = shop.start_worker()
    shop.collect(shop.arrive(20))
    assert (first.stop(), "settings-conflict" in first.log) == (0, False)
    second = shop.start_worker("--prefix", f"{site.name}-other")
    until(lambda: f"last used with the Redis state {site.name}/" in second.log)


def test_no_shard_is_tallied_twice_or_after_its_fold(site):
    tallies = FoldTallies(site.store, 1000, shards=12)
    assert tallies.save(range(1, 11), Tally(undelivered=1))
    assert not tallies.save([0, 10], Tally(undelivered=10))
    assert (tallies.missing(), tallies.total()) == ({0, 11}, None)
    assert tallies.save([0, 11], Tally(undelivered=100))
    assert tallies.total().undelivered == 101

    site.store.run(("HSET", site.store.keys.progress, "folded", 2000))
    assert not FoldTallies(site.store, 2000, shards=12).save([0], Tally())


@pytest.mark.parametrize(
    ("other", "found"),
    [
        ({"window": 600.0, "batch_size": 5, "api_key": "secret"}, []),
        ({"kafka": {"group.id": "b"}}, ['group is not set here and "b" there']),
        (
            {"placements": {"home": PlacementSettings(tiers=3)}},
            ["placements.home.tiers is not set here and 3 there"],
        ),
    ],
)
def test_only_settings_that_change_offers_or_counts_are_compared(other, found):
    assert differences(shared_settings(Settings()), shared_settings(Settings(**other))) == found
