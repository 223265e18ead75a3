"""When a segment's draw gives way to the next."""

import pytest

from consumer.observe.metrics import Metrics
from consumer.planning import rota as rota_module
from consumer.planning.mirror import Mirror
from consumer.planning.rota import Rota
from consumer.settings.fields import Settings
from schemas.events import Product

HOME = ("home", "all")


@pytest.fixture
def mirror():
    mirror = Mirror(None, Settings(seed=1, holdout_tiers=(("old", "new"),)))
    mirror.catalogue.put(Product("old", 1))
    return mirror


def turn_at(rota, now):
    rota.begin_batch(1, now)
    return rota.turn(HOME)[0]


def test_draw_stands_until_it_is_used_up_or_the_catalogue_changes(mirror):
    rota = Rota(mirror, 50, Metrics())
    first = turn_at(rota, 100.0)
    assert turn_at(rota, 100.1) is first
    first.served = 50
    second = turn_at(rota, 100.2)
    assert second is not first
    mirror.catalogue.put(Product("old", 1, available=False))
    assert turn_at(rota, 100.3).plan().tiers == ((), ())


def test_with_no_time_to_spare_an_outdated_draw_stands_only_briefly(mirror, monkeypatch):
    monkeypatch.setattr(rota_module, "_MOST_RENEWING", 0)
    rota = Rota(mirror, 50, Metrics())
    first = turn_at(rota, 100.0)
    mirror.catalogue.put(Product("new", 1))
    mirror.placement("home").restock()

    assert turn_at(rota, 100.5) is first
    assert first.holdout_plan().tiers == (("old",), ())
    assert first.plan((), ["old", "new"]).tiers == ((), ())
    assert turn_at(rota, 101.3).holdout_plan().tiers == (("old", "new"), ())
