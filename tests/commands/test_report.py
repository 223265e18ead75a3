import pytest

from consumer.model.estimation.lift import critical_value
from consumer.storage.tables import ARMS, BUCKETS


def hold_trial(site, placement, policy, holdout, buckets=BUCKETS):
    """100 customers a bucket, whose profit is by turns 5 above and below the arm's mean."""
    ARMS.put(
        site.store,
        [
            (
                (placement, arm, bucket),
                {"customers": 100, "profit": 100 * mean + 5 * (-1) ** bucket},
            )
            for arm, mean in (("policy", policy), ("holdout", holdout))
            for bucket in range(buckets)
        ],
    )


def test_each_arm_and_the_lift_with_its_interval(tierflow, site):
    hold_trial(site, "home", 0.6, 0.5)
    (home,) = tierflow("report", "--json").json()["placements"]
    assert home["policy"] == {"customers": 6400, "profit": 3840, "profit_per_customer": 0.6}
    margin = critical_value(3200, 63, 0.95) * (2 * 0.05**2 / 63) ** 0.5
    assert [home[name] for name in ("low", "lift", "high", "relative")] == pytest.approx(
        [0.1 - margin, 0.1, 0.1 + margin, 0.2], rel=1e-3
    )
    assert "Relative to the holdout: +20.0%" in tierflow("report").ok()


@pytest.mark.parametrize(
    ("policy", "buckets", "verdict"),
    [
        (0.6, 64, "earns more"),
        (0.4, 64, "earns less"),
        (0.5, 64, "includes zero"),
        (1, 2, "too few"),
    ],
)
def test_the_verdict_follows_the_interval(tierflow, site, policy, buckets, verdict):
    hold_trial(site, "other", 0.5, 0.5)
    hold_trial(site, "home", policy, 0.5, buckets)
    out = tierflow("report", "--placement", "home").ok()
    assert verdict in out
    assert "other" not in out


def test_an_arm_with_no_customers_yet(tierflow, site):
    ARMS.put(site.store, [(("home", "policy", 0), {"customers": 1})])
    (home,) = tierflow("report", "--json").json()["placements"]
    assert (home["holdout"]["profit_per_customer"], home["lift"]) == (None, None)


def test_without_a_holdout_it_says_how_to_run_one(tierflow):
    assert "--holdout-share" in tierflow("report").ok()
    assert tierflow("report", "--json").json() == {"placements": []}
