from collections import Counter

import numpy as np
import pytest

from consumer.model.outcomes import OutcomeCounts
from producer_sim.experiments.trace import Trace
from producer_sim.shop.world import World, launch_times, open_shelf

TIERS = (np.array([0, 1]), np.array([2]))


def world(**options):
    shelf = open_shelf(np.array([3.0, 2.0, 1.0]))
    return World(shelf, np.array([[0.25, 0.75, 1.0]]), launch_times(3), 0, **options)


def test_single_customers_choose_as_the_model_says():
    rng, market = np.random.default_rng(0), world()
    choices = Counter(market.choose(TIERS, 0, rng) for _ in range(5000))
    shares = [choices[choice] / 5000 for choice in (0, 1, 2, None)]
    assert shares == pytest.approx([0.125, 0.375, 0.25, 0.25], abs=0.02)


def test_purchases_per_epoch_recover_the_valuations_also_when_customers_leave_early():
    counted = OutcomeCounts()
    counted.add(
        [[0, 1], [2]], world(go_on=0.3).answers(TIERS, 10**7, 0, 0, np.random.default_rng(0))
    )
    estimates = [counted.purchases[product] / counted.epochs[product] for product in range(3)]
    assert estimates == pytest.approx([0.25, 0.75, 1.0], rel=0.01)
    assert counted.went_on[0] / counted.could_go_on[0] == pytest.approx(0.3, rel=0.01)


def test_launches_come_last_and_at_intervals():
    assert launch_times(5, launched=2, every=800).tolist() == [0, 0, 0, 800, 1600]


def test_a_traces_curve_ends_at_its_regret():
    trace = Trace(1000)
    trace.record(0, 400, earned=0.5, best=1.0)
    trace.record(400, 600, earned=1.0, best=1.0)
    assert trace.regret_curve()[-1] == trace.regret == 200
    assert (trace.share(), trace.share(400), trace.times[-1]) == (0.8, 1.0, 1000)
