"""An offer's outcome, and what a cohort teaches, do not depend on the order of events."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from consumer.jobs.tally import CohortTally
from consumer.model.outcomes import SILENT, UNCONFIRMED, bought, declined, outranks
from consumer.storage.records import RECORD, Plan, encode_plan, plan_key
from tests.support.ledger import expected_counts

TIERS = (("a", "b"), ("c",), ("d", "e"))
PRODUCTS = [product for tier in TIERS for product in tier]
PLAN = Plan("home", "all", TIERS, (), "policy", (1, 2, 3, 4, 5), 0.5, "saw-all", True)
PLAN_KEY = plan_key(1000, encode_plan(PLAN))

choices = st.lists(
    st.builds(dict, product_id=st.sampled_from(PRODUCTS))
    | st.builds(dict, product_id=st.none(), tiers_seen=st.integers(0, 3)),
    max_size=4,
)


def survivor(timed_choices):
    held, held_time = UNCONFIRMED, 0
    for time, choice in timed_choices:
        product = choice["product_id"]
        outcome = bought(PRODUCTS.index(product)) if product else declined(choice["tiers_seen"])
        if outranks(outcome, time, held, held_time):
            held, held_time = outcome, time
    return held


def tally_of(runs, confirmed):
    tally = CohortTally(lambda tickets: {t: PLAN for t in tickets if t == PLAN_KEY})
    tally.read(runs, confirmed)
    return tally


@given(st.lists(choices, min_size=1, max_size=20), st.randoms())
def test_any_order_and_any_repeats_give_the_ledgers_counts(customers, random):
    runs = []
    for number, answers in enumerate(customers):
        heard = list(enumerate(answers)) * random.randint(1, 2)
        random.shuffle(heard)
        runs.append((b"token", RECORD.pack(PLAN_KEY, number, survivor(heard), 0)))
    random.shuffle(runs)
    counted = tally_of(runs, {b"token"}).lessons()[0]["home", "all"]

    offer = {"placement": "home", "segment": "all", "tiers": TIERS}
    ledger = expected_counts(
        dict.fromkeys(range(len(customers)), offer), dict(enumerate(customers))
    )
    assert counted.purchases == Counter({key[2]: counts[0] for key, counts in ledger.items()})
    assert counted.epochs == Counter({key[2]: counts[1] for key, counts in ledger.items()})


def test_unconfirmed_batch_teaches_only_what_customers_or_a_repeat_confirmed():
    records = [RECORD.pack(PLAN_KEY, 7, outcome, 0) for outcome in (UNCONFIRMED, SILENT, bought(2))]
    tally = tally_of([(b"lost", b"".join(records))], set())
    lessons, totals = tally.lessons()
    assert tally.undelivered == 1
    assert lessons["home", "all"].epochs == {"a": 2, "b": 2, "c": 1, "d": 1, "e": 1}
    assert totals["home", "all"]["customers"] == 2
    assert tally.arms == {("home", "policy", 7): {"customers": 2, "profit": 3}}


def test_large_cohort_is_counted_whole():
    runs = [(b"token", RECORD.pack(PLAN_KEY, n, bought(0), 0) * 1000) for n in range(30)]
    assert tally_of(runs, {b"token"}).lessons()[1]["home", "all"]["purchases"] == 30_000
