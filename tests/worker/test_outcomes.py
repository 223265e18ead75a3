"""An offer's outcome, and what a cohort teaches, do not depend on the order of events."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import msgpack
from msgspec.structs import replace

from consumer.jobs.tally import CohortTally
from consumer.model.outcomes import EPOCHS, PURCHASES, SILENT, UNCONFIRMED, bought
from consumer.pipeline.responses import ResponseMerger
from consumer.storage.records import RECORD, Plan, encode_plan, plan_key
from consumer.storage.tallies import Tally
from schemas.codec import build
from schemas.events import Choice
from tests.support.ledger import expected_counts

TIERS = (("a", "b"), ("c",), ("d", "e"))
PRODUCTS = [product for tier in TIERS for product in tier]
PLAN = Plan("home", "all", TIERS, (), "policy", (1, 2, 3, 4, 5), 0.5, "saw-all", True)
PLAN_KEY = plan_key(1000, encode_plan(PLAN))

some_products = st.lists(st.sampled_from(PRODUCTS), min_size=1, max_size=3)
choices = st.lists(
    st.builds(dict, product_id=st.sampled_from(PRODUCTS))
    | st.builds(dict, product_id=st.none(), tiers_seen=st.integers(0, 3))
    | st.builds(dict, product_ids=some_products.map(lambda ids: ["socks", *ids]))
    | st.builds(dict, clicked=some_products),
    max_size=4,
)


def record_after(timed_choices, plan):
    record, merger = (
        RECORD.pack(PLAN_KEY, 0, UNCONFIRMED, 0),
        ResponseMerger(plan, 1000, lambda _: {}),
    )
    for time, choice in timed_choices:
        record = merger.merge(record, build(Choice, choice | {"arrival_id": "a"}), time)
    return record


def tally_of(runs, confirmed, plan=PLAN):
    tally = CohortTally(lambda keys: {key: plan for key in keys if key == PLAN_KEY})
    tally.read(runs, confirmed)
    return msgpack.decode(msgpack.encode(tally.results()), type=Tally)


def by_product(tally, column):
    sums = {
        key[2]: sum(c[column] for c in cells.values()) for key, cells in tally.estimates.items()
    }
    return {product: count for product, count in sums.items() if count}


@pytest.mark.parametrize(
    ("purchases", "silence"), [("all", "saw-all"), ("all", "ignore"), ("first", "saw-first")]
)
@given(st.lists(choices, min_size=1, max_size=20), st.randoms())
def test_any_order_and_any_repeats_give_the_ledgers_counts(purchases, silence, customers, random):
    plan, runs = replace(PLAN, purchases=purchases, silence=silence), []
    for answers in customers:
        heard = list(enumerate(answers)) * random.randint(1, 2)
        random.shuffle(heard)
        runs.append((b"batch", [record_after(heard, plan)]))
    random.shuffle(runs)
    # Two workers each tally a part.
    cut = random.randint(0, len(runs))
    counted = tally_of(runs[:cut], {b"batch"}, plan)
    counted.add(tally_of(runs[cut:], {b"batch"}, plan))

    offer = {"placement": "home", "segment": "all", "tiers": TIERS}
    offers = dict.fromkeys(range(len(customers)), offer)
    assert {
        (*key, *divmod(slot, 100)): tuple(cell[:3])
        for key, slots in counted.estimates.items()
        for slot, cell in slots.items()
        if any(cell[:3])
    } == expected_counts(offers, dict(enumerate(customers)), silence, purchases)


def test_two_purchases_both_count_with_their_profit_and_neither_is_declined():
    record = record_after([(0, {"product_id": "a"}), (1, {"product_id": "d"})], PLAN)
    tally = tally_of([(b"batch", [record])], {b"batch"})
    totals = tally.totals
    assert by_product(tally, PURCHASES) == {"a": 1, "d": 1}
    assert by_product(tally, EPOCHS) == {"c": 1}
    assert (totals["home", "all"]["purchases"], totals["home", "all"]["profit"]) == (2, 1 + 4)


def test_unconfirmed_batch_teaches_only_what_customers_or_a_repeat_confirmed():
    records = [RECORD.pack(PLAN_KEY, 7, outcome, 0) for outcome in (UNCONFIRMED, SILENT, bought(2))]
    tally = tally_of([(b"lost", records)], set())
    assert tally.undelivered == 1
    assert by_product(tally, EPOCHS) == {"a": 2, "b": 2, "c": 1, "d": 1, "e": 1}
    assert tally.totals["home", "all"]["customers"] == 2
    assert tally.arms == {("home", "policy", 7): {"customers": 2, "profit": 3}}


def test_large_cohort_is_counted_whole():
    runs = [(b"batch", [RECORD.pack(PLAN_KEY, n, bought(0), 0)] * 1000) for n in range(30)]
    assert tally_of(runs, {b"batch"}).totals["home", "all"]["purchases"] == 30_000
