import pytest

from consumer.pipeline.expiry import cohort_at, keep_until
from consumer.planning.draw_rate import DrawRateLimiter
from consumer.settings.fields import Settings


@pytest.mark.parametrize(("window", "step"), [(0.5, 100), (2, 200), (600, 1000), (86_400, 144_000)])
def test_customer_gets_the_whole_window_and_at_most_one_step_more(window, step):
    for now in range(10**12, 10**12 + step, step // 50):
        assert 0 <= cohort_at(now, Settings(window=window)) - now - window * 1000 < step


@pytest.mark.parametrize("max_age", [None, 5, 3600])
@pytest.mark.parametrize("ahead", [-5000, 0, 90_500])
def test_offer_is_kept_until_its_arrival_is_stale(max_age, ahead):
    settings, now = Settings(window=60, max_age=max_age, remember=0), 10**12
    cohort = cohort_at(now, settings)
    stale_at = now + ahead + settings.stale_after * 1000
    assert keep_until(cohort, ahead, settings, settings) >= max(stale_at, cohort)


@pytest.mark.parametrize(
    ("rate", "busy", "stride"), [(2000, 0.1, 50), (10_000, 0.2, 125), (100_000, 1, 500)]
)
def test_draws_thin_out_only_when_they_would_take_too_much_time(rate, busy, stride):
    limiter = DrawRateLimiter(draw_every=50)
    for tick in range(1000):
        limiter.note_arrivals(rate // 100, tick / 100, busy * tick / 100)
        limiter.note_draw(0.0005)
    assert limiter.offers_per_draw == pytest.approx(stride, rel=0.02)
