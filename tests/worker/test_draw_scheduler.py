"""When a segment's draw is replaced."""

import pytest

from consumer.planning import draw_scheduler
from consumer.planning.draw_scheduler import DrawScheduler
from consumer.planning.model_cache import ModelCache
from consumer.settings.fields import Settings
from consumer.telemetry.metrics import Metrics
from schemas.events import Product

HOME = ("home", "all")


@pytest.fixture
def cache():
    cache = ModelCache(None, Settings(seed=1))
    cache.catalogue.put(Product("old", 1))
    return cache


def draw_at(scheduler, now):
    scheduler.begin_batch(1, now)
    return scheduler.current(HOME)


def test_draw_stands_until_it_is_used_up_or_the_catalogue_changes(cache):
    scheduler = DrawScheduler(cache, 50, Metrics())
    first = draw_at(scheduler, 100.0)
    assert draw_at(scheduler, 100.1) is first
    first.served = 50
    second = draw_at(scheduler, 100.2)
    assert second is not first
    cache.catalogue.put(Product("old", 1, available=False))
    assert draw_at(scheduler, 100.3).plan().tiers == ((), ())


def test_with_no_time_to_spare_an_outdated_draw_stands_only_briefly(cache, monkeypatch):
    monkeypatch.setattr(draw_scheduler, "_MOST_RENEWAL_SECONDS", 0)
    scheduler = DrawScheduler(cache, 50, Metrics())
    first = draw_at(scheduler, 100.0)
    cache.catalogue.put(Product("new", 1))
    cache.placement("home").sync_catalogue()

    assert draw_at(scheduler, 100.5) is first
    assert first.plan().tiers == (("old",), ())
    assert first.plan((), ["old", "new"]).tiers == ((), ())
    assert sorted(sum(draw_at(scheduler, 101.3).plan().tiers, ())) == ["new", "old"]


def test_each_context_has_its_own_draw_which_follows_the_catalogue(cache):
    scheduler, german = DrawScheduler(cache, 50, Metrics()), (("country", "de"),)
    first = scheduler.personal(draw_at(scheduler, 100.0), german, None)
    usual = draw_at(scheduler, 100.1)
    assert scheduler.personal(usual, german, None) is first
    assert scheduler.personal(usual, (("country", "fr"),), None) is not first
    cache.catalogue.put(Product("old", 1, available=False))
    assert scheduler.personal(draw_at(scheduler, 100.2), german, None).plan().tiers == ((), ())
