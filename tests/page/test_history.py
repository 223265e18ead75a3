import numpy as np
import pytest

from consumer.telemetry.metrics import Metrics
from consumer.web.profit_history import BUSIEST, MOST_MARKS, WATCHED, ProfitHistory, ProfitPoint
from consumer.web.worker_stats import WorkerStats

HOME = ("home", "default")
DAY = 24 * 3600


def sums(customers, profit=0.0, expected=0.0):
    return {"customers": customers, "profit": profit, "expected_profit": expected}


def test_a_beat_covers_only_the_time_since_the_last():
    metrics = Metrics()
    stats = WorkerStats(metrics)
    metrics.events.labels("arrivals", "accepted").inc(1000)
    metrics.offer_latency.observe(np.full(1000, 5.0))
    stats.sample(10)
    metrics.events.labels("arrivals", "accepted").inc(30)
    metrics.events.labels("choices", "refused").inc(10)
    metrics.offers.labels("home", "policy").inc(30)
    metrics.offer_latency.observe(np.array([0.007] * 80 + [0.2] * 20))
    metrics.consumer_lag.values = {("arrivals",): 3, ("choices",): 4}
    stats.sample(12)
    stats.sample(14)

    busy, idle = stats.samples
    assert (busy.time, busy.events, busy.offers, busy.lag) == (12, 20, 15, 7)
    assert busy.median_latency == pytest.approx(0.005 + 0.005 * 50 / 80)
    assert busy.p99_latency == pytest.approx(0.1 + 0.15 * 19 / 20)
    assert (idle.events, idle.median_latency) == (0, None)


def test_latency_past_the_last_bucket_reads_as_its_bound():
    metrics = Metrics()
    stats = WorkerStats(metrics)
    stats.sample(0)
    metrics.offer_latency.observe(np.array([1e6]))
    stats.sample(1)
    assert stats.samples[0].median_latency == metrics.offer_latency.bounds[-1]


def test_the_pulse_keeps_the_last_five_minutes():
    stats = WorkerStats(Metrics())
    for second in range(400):
        stats.sample(second)
    assert [sample.time for sample in stats.samples] == list(range(100, 400))


def test_a_point_waits_for_enough_customers_and_leaves_out_what_came_before():
    earnings = ProfitHistory()
    earnings.sample(0, {HOME: sums(5000, 1e6, 1e6)})
    earnings.sample(1, {HOME: sums(5010, 1e6 + 90, 1e6 + 30)})
    earnings.sample(2, {HOME: sums(5200, 1e6 + 400, 1e6 + 600)})
    assert earnings.watch(HOME) == [ProfitPoint(time=2, customers=200, realised=2, expected=3)]


def test_a_long_run_keeps_about_a_day_in_a_bounded_number_of_points():
    earnings = ProfitHistory()
    for now in range(0, 5 * DAY, 60):
        earnings.sample(now, {HOME: sums(10 * now, 25 * now)})
    points = earnings.watch(HOME)
    assert len(points) < MOST_MARKS
    assert points[-1].time - points[0].time == pytest.approx(DAY, rel=0.05)
    assert {point.realised for point in points} == {2.5}


def test_the_chart_starts_again_when_the_state_was_replaced():
    earnings = ProfitHistory()
    for now, customers in enumerate((1000, 2000, 50, 250)):
        earnings.sample(now, {HOME: sums(customers)})
    assert [(point.time, point.customers) for point in earnings.watch(HOME)] == [(3, 200)]


def test_only_the_busiest_segments_and_those_last_looked_at_are_followed():
    earnings = ProfitHistory()
    contexts = [("home", str(rank)) for rank in range(500)]
    looked_at = contexts[-WATCHED - 5 :]
    for context in looked_at:
        earnings.watch(context)
    for now in (1, 2):
        earnings.sample(now, {c: sums(now * (1000 - rank)) for rank, c in enumerate(contexts)})
    followed = [context for context in contexts if earnings.watch(context)]
    assert followed == contexts[:BUSIEST] + looked_at[-WATCHED:]


def test_a_small_segment_gets_points_too():
    earnings = ProfitHistory()
    for now in range(61):
        earnings.sample(now, {HOME: sums(now // 5, now // 5 * 2)})
    assert [(p.customers, p.realised) for p in earnings.watch(HOME)] == [(3, 2)] * 4
