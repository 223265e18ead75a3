import numpy as np
import pytest

from consumer.observe.metrics import Metrics
from consumer.observe.page.earnings import BUSIEST, MOST_MARKS, WATCHED, Earnings, Point
from consumer.observe.page.pulse import Pulse

HOME = ("home", "default")
DAY = 24 * 3600


def sums(customers, profit=0.0, expected=0.0):
    return {"customers": customers, "profit": profit, "expected_profit": expected}


def test_a_beat_covers_only_the_time_since_the_last():
    metrics = Metrics()
    pulse = Pulse(metrics)
    metrics.events.labels("arrivals", "accepted").inc(1000)
    metrics.offer_latency.observe(np.full(1000, 5.0))
    pulse.sample(10)
    metrics.events.labels("arrivals", "accepted").inc(30)
    metrics.events.labels("choices", "refused").inc(10)
    metrics.offers.labels("home", "policy").inc(30)
    metrics.offer_latency.observe(np.array([0.007] * 80 + [0.2] * 20))
    metrics.consumer_lag.values = {("arrivals",): 3, ("choices",): 4}
    pulse.sample(12)
    pulse.sample(14)

    busy, idle = pulse.beats
    assert (busy.time, busy.events, busy.offers, busy.lag) == (12, 20, 15, 7)
    assert busy.median_latency == pytest.approx(0.005 + 0.005 * 50 / 80)
    assert busy.p99_latency == pytest.approx(0.1 + 0.15 * 19 / 20)
    assert (idle.events, idle.median_latency) == (0, None)


def test_latency_past_the_last_bucket_reads_as_its_bound():
    metrics = Metrics()
    pulse = Pulse(metrics)
    pulse.sample(0)
    metrics.offer_latency.observe(np.array([1e6]))
    pulse.sample(1)
    assert pulse.beats[0].median_latency == metrics.offer_latency.bounds[-1]


def test_the_pulse_keeps_the_last_five_minutes():
    pulse = Pulse(Metrics())
    for second in range(400):
        pulse.sample(second)
    assert [beat.time for beat in pulse.beats] == list(range(100, 400))


def test_a_point_waits_for_enough_customers_and_leaves_out_what_came_before():
    earnings = Earnings()
    earnings.sample(0, {HOME: sums(5000, 1e6, 1e6)})
    earnings.sample(1, {HOME: sums(5010, 1e6 + 90, 1e6 + 30)})
    earnings.sample(2, {HOME: sums(5200, 1e6 + 400, 1e6 + 600)})
    assert earnings.watch(HOME) == [Point(time=2, customers=200, realised=2, expected=3)]


def test_a_long_run_keeps_about_a_day_in_a_bounded_number_of_points():
    earnings = Earnings()
    for now in range(0, 5 * DAY, 60):
        earnings.sample(now, {HOME: sums(10 * now, 25 * now)})
    points = earnings.watch(HOME)
    assert len(points) < MOST_MARKS
    assert points[-1].time - points[0].time == pytest.approx(DAY, rel=0.05)
    assert {point.realised for point in points} == {2.5}


def test_the_chart_starts_again_when_the_state_was_replaced():
    earnings = Earnings()
    for now, customers in enumerate((1000, 2000, 50, 250)):
        earnings.sample(now, {HOME: sums(customers)})
    assert [(point.time, point.customers) for point in earnings.watch(HOME)] == [(3, 200)]


def test_only_the_busiest_segments_and_those_last_looked_at_are_followed():
    earnings = Earnings()
    contexts = [("home", str(rank)) for rank in range(500)]
    looked_at = contexts[-WATCHED - 5 :]
    for context in looked_at:
        earnings.watch(context)
    for now in (1, 2):
        earnings.sample(now, {c: sums(now * (1000 - rank)) for rank, c in enumerate(contexts)})
    followed = [context for context in contexts if earnings.watch(context)]
    assert followed == contexts[:BUSIEST] + looked_at[-WATCHED:]
