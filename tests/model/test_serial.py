import numpy as np
import pytest

from consumer.model.algorithm1 import Algorithm1
from consumer.model.outcomes import OutcomeCounts, bought, declined
from producer_sim.shop.world import World, launch_times
from tests.model.builders import listed, shelf_of


def serial(shelf, min_epochs=0, **options):
    seller = Algorithm1(min_epochs, **options)
    seller.set_shelf(shelf, np.ones(shelf.size, dtype=bool))
    return seller


def test_the_papers_nine_customers_fall_into_its_epochs():
    first, second = 0, 1
    seller = serial(shelf_of([10, 1], only={first: [0], second: [1]}))
    labels = []
    for choice in (first, second, first, first, None, second, first, first, None):
        assert listed(seller.offer()) == [[first], [second]]
        labels.append(seller.epoch)
        seller.record(choice)
    assert labels == [0, 0, 1, 1, 1, 3, 4, 4, 4]
    assert seller.epochs.tolist() == [4, 2]
    assert seller.purchases.tolist() == [5, 2]


def test_the_streams_counts_equal_algorithm_1s_whenever_a_second_tier_epoch_ends():
    rng = np.random.default_rng(0)
    shelf = shelf_of(rng.random(12), only={product: [product % 2] for product in range(12)})
    world = World(shelf, rng.uniform(0, 0.4, (1, 12)), launch_times(12), 0)
    seller, counted = serial(world.shelf, min_epochs=30, ucb_constant=0.5), OutcomeCounts()
    checks, first_tier_changes, before = 0, 0, None
    for _ in range(1200):
        tiers = listed(seller.offer())
        if before:
            assert tiers[1] == before[1]
            first_tier_changes += tiers[0] != before[0]
        choice, shown = world.choose(seller.offer(), 0, rng), tiers[0] + tiers[1]
        seller.record(choice)
        counted.add(tiers, {declined(2) if choice is None else bought(shown.index(choice)): 1})
        before = None if choice is None else tiers
        if choice is None:
            checks += 1
            assert seller.purchases.tolist() == [counted.purchases[p] for p in range(12)]
            assert seller.epochs.tolist() == [counted.epochs[p] for p in range(12)]
    assert checks > 200
    assert first_tier_changes > 0


def test_a_purchase_from_the_first_tier_changes_nothing_until_its_epoch_ends():
    seller = serial(shelf_of([10, 1]))
    offer = seller.offer()
    seller.record(0)
    assert seller.offer() is offer
    assert seller.purchases.sum() == 0


def test_an_unprofitable_product_stays_in_the_second_tier_for_exactly_m_epochs():
    seller = serial(shelf_of([10, 9, 0.01]), min_epochs=3)
    shown = []
    for _ in range(5):
        shown.append(2 in seller.offer()[1])
        seller.record(None)
    assert shown == [True, True, True, False, False]


def test_a_launch_waits_for_the_second_tier_epoch_to_end():
    seller = serial(shelf_of([10, 1]))
    seller.record(1)
    seller.set_shelf(shelf_of([10, 1, 20]), np.ones(3, dtype=bool))
    assert listed(seller.offer()) == [[0], [1]]
    seller.record(None)
    assert 2 in seller.offer()[0]


def test_capacities_and_unoffered_purchases_are_refused():
    with pytest.raises(ValueError, match="without capacities"):
        serial(shelf_of([1], (4, 8)))
    with pytest.raises(ValueError, match="not offered"):
        serial(shelf_of([10, -1])).record(1)
