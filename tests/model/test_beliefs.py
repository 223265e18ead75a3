"""What a segment believes: borrowed evidence, faded evidence, and who goes on."""

import numpy as np
import pytest

from tests.model.builders import bandit_of, ints, listed, shelf_of, tell


def believed(bandit, segment, now=0.0):
    draw = bandit.draw(segment, now)
    return draw.mean(np.arange(draw.shelf.size))


def segmented(valuations, epochs, **config):
    """A bandit that has seen every product for `epochs[segment]` in each segment."""
    rng, bandit = np.random.default_rng(1), bandit_of(shelf_of([1] * 60, (2, 2)), **config)
    for second in range(1, 6):
        for segment, valuation in valuations.items():
            seen = epochs[segment] * second // 5
            bought = rng.negative_binomial(seen, 1 / (1 + valuation))
            tell(bandit, {product: (n, seen) for product, n in enumerate(bought)}, segment)
        bandit.draw("a", float(second))
    return bandit


def error(bandit, segment, truth):
    return np.abs(np.log(believed(bandit, segment, 5.0) / truth)).mean()


@pytest.fixture
def tastes():
    return np.random.default_rng(0).lognormal(-3, 1, (3, 60))


def test_a_segment_never_seen_starts_from_its_placement(tastes):
    epochs = {"a": 20_000, "b": 20_000}
    assert error(segmented(dict.fromkeys(epochs, tastes[0]), epochs), "new", tastes[0]) < 0.1


def test_a_small_segment_gains_from_large_ones_with_its_tastes(tastes):
    epochs = {"a": 20_000, "b": 20_000, "small": 20}
    valuations = dict.fromkeys(epochs, tastes[0])
    assert error(segmented(valuations, epochs), "small", tastes[0]) < 0.2
    assert error(segmented(valuations, epochs, pooling="separate"), "small", tastes[0]) > 0.5


def test_a_segment_with_its_own_tastes_is_not_outvoted(tastes):
    epochs = {"a": 50_000, "b": 50_000, "small": 1000}
    valuations = dict(zip(epochs, tastes, strict=True))
    assert error(segmented(valuations, epochs), "small", tastes[2]) < 0.2
    assert error(segmented(valuations, epochs, pooling="pooled"), "small", tastes[2]) > 0.7


def test_a_segment_that_buys_less_of_everything_borrows_at_its_own_rate(tastes):
    epochs = {"a": 20_000, "b": 20_000, "browsers": 300}
    valuations = {"a": tastes[0], "b": tastes[0], "browsers": tastes[0] / 5}
    assert error(segmented(valuations, epochs), "browsers", tastes[0] / 5) < 0.3


def after_a_flop(**config):
    """Product 0 did not sell long ago. The others have sold well up to now."""
    bandit = bandit_of(shelf_of([1] * 20, (1, 1)), new=[0], **config)
    tell(bandit, {0: (0, 1000)}, at=0.0)
    tell(bandit, dict.fromkeys(range(1, 20), (100, 1000)), at=900.0)
    return bandit


def test_without_a_half_life_a_flop_is_never_forgiven():
    assert believed(after_a_flop(), "default", 900.0)[0] < 0.02


def test_with_a_half_life_a_flop_gets_another_look_but_keeps_its_raw_counts():
    bandit = after_a_flop(half_life=60.0)
    assert believed(bandit, "default", 900.0)[0] == pytest.approx(0.1, rel=0.1)
    assert any(0 in np.concatenate(bandit.draw("default", 900.0).tiers) for _ in range(50))
    epochs, _, owed = bandit.progress()
    assert (epochs[0], owed[0]) == (1000, False)


def test_evidence_one_half_life_old_weighs_half():
    bandit = bandit_of(shelf_of([1]), half_life=100.0, pooling="pooled")
    tell(bandit, {0: (6e5, 1e6)}, "old", at=1.7e9)
    tell(bandit, {0: (0, 1e6)}, "fresh", at=1.7e9 + 100)
    assert believed(bandit, "fresh", 1.7e9 + 100)[0] == pytest.approx(0.2, rel=0.01)


def test_everyone_is_taken_to_go_on_until_someone_leaves():
    bandit = bandit_of(shelf_of([10, 6]), [0.5, 0.5])
    bandit.observe_go_on("default", [500], [500])
    assert bandit.draw("default", 0.0).go_on == [1, 1]


def test_a_learned_go_on_share_changes_the_plan_and_the_expected_profit():
    bandit = bandit_of(shelf_of([10, 6]), [0.5, 0.5])
    bandit.observe_go_on("default", [100_000], [30_000])
    draw = bandit.draw("default", 0.0)
    assert listed(draw.tiers) == [[0, 1], []]
    apart = draw.expected_profit((ints(0), ints(1)))
    assert apart == pytest.approx((5 + 0.3 * 2) / 1.5, rel=1e-4)


def test_go_on_shares_are_per_segment_and_new_segments_borrow_them():
    bandit = bandit_of(shelf_of([1]))
    bandit.observe_go_on("mobile", [10_000], [2000])
    bandit.observe_go_on("desktop", [10_000], [8000])
    shares = [bandit.draw(segment, 0.0).go_on[0] for segment in ("mobile", "desktop", "tv")]
    assert shares == pytest.approx([0.2, 0.8, 0.5], abs=0.01)


def test_a_given_go_on_share_overrides_the_counts():
    bandit = bandit_of(shelf_of([1]), go_on=0.4)
    bandit.observe_go_on("default", [1000], [1000])
    assert bandit.draw("default", 0.0).go_on[0] == 0.4
