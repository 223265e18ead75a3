import pytest

from consumer.storage.meta import ensure_meta
from consumer.storage.segments import SegmentRegistry
from consumer.storage.tables import CATALOGUE, ESTIMATES, Estimate, Listing
from consumer.storage.worker_settings import save_worker_settings
from schemas.events import Product

PRODUCTS = [
    Product("kettle", 10.0, name="Steel kettle"),
    Product("mug", 4.0, name="Mug"),
    Product("spoon", 1.0, name="Steel spoon"),
    Product("new", 0.5),
    Product("gone", 5.0, available=False),
    Product("gift", 0.0, new=False),
    Product("deep", 5.0, tiers=(3,)),
    Product("mail", 5.0, placements=("email",)),
]


@pytest.fixture
def explain(tierflow, site):
    """One tier of one slot, in which three products are known to have a valuation of 0.25."""
    ensure_meta(site.store, 1)
    save_worker_settings(site.store, site.settings("--tiers", 1, "--capacity", 1))
    SegmentRegistry(site.store, 9, 9).admit([("home", "default")])
    CATALOGUE.put(site.store, [(p.product_id, Listing(p, "t:0", 0, 0)) for p in PRODUCTS])
    known = Estimate(250_000, 1_000_000, 0, 0.25)
    ESTIMATES.put(site.store, [(("home", "default", p.product_id), known) for p in PRODUCTS[:3]])

    def explain(product, *flags):
        (answer,) = tierflow("explain", "--product", product, "--json", *flags).json()["placements"]
        return answer

    return explain


def test_each_reason_for_not_being_shown(explain):
    assert {p.product_id: explain(p.product_id)["state"] for p in PRODUCTS} == {
        "kettle": "shown",
        "mug": "beaten",
        "spoon": "beaten",
        "new": "learning",
        "gone": "withdrawn",
        "gift": "no-profit",
        "deep": "no-tier",
        "mail": "not-in-placement",
    }


def test_a_beaten_product_is_told_by_what_and_by_how_much(explain, tierflow):
    loss = pytest.approx((10 - 4) * 0.25 / 1.25, rel=1e-3)
    assert explain("mug")["beaten"] == {"tier": 1, "by": "kettle", "loss_per_customer": loss}
    assert "beaten by Steel kettle (kettle)" in tierflow("explain", "--product", "MUG").ok()


def test_with_room_to_spare_a_product_can_only_take_sales_from_better_ones(explain):
    loss = pytest.approx(14 * 0.25 / 1.5 - 15 * 0.25 / 1.75, rel=1e-3)
    beaten = explain("spoon", "--capacity", 9)["beaten"]
    assert beaten == {"tier": 1, "by": None, "loss_per_customer": loss}


def test_a_product_with_no_epoch_has_not_earned_its_place(explain, site):
    CATALOGUE.put(site.store, [("rich", Listing(Product("rich", 99.0, new=False), "t:0", 0, 0))])
    assert explain("rich")["state"] == "untried"


def test_unknown_names_are_errors_with_a_hint(explain, tierflow):
    assert (
        "Steel kettle (kettle), Steel spoon" in tierflow("explain", "--product", "steel").refused()
    )
    assert "'home'" in tierflow("explain", "--product", "mug", "--placement", "hom").refused()
    assert "`remember`" in tierflow("explain", "--arrival", "a1").refused(status=1)


def test_what_a_customer_got_and_did(tierflow, shop):
    shop.stock(name="Tea")
    shop.start_worker()
    buyer, leaver, silent = shop.collect(shop.arrive(3))
    (first, second), deep = buyer["tiers"][0], buyer["tiers"][1][0]
    shop.answer(buyer["arrival_id"], deep, clicked=[first])
    shop.answer(leaver["arrival_id"], None, tiers_seen=1)
    shop.wait_until_read("choices")

    answer = tierflow("explain", "--arrival", buyer["arrival_id"], "--json").json()
    assert [[one["product_id"] for one in tier] for tier in answer["tiers"]] == buyer["tiers"]
    assert (answer["bought"], answer["clicked"]) == ([deep], [first])
    reasons = {one["product_id"]: one["reason"] for tier in answer["tiers"] for one in tier}
    assert (reasons[second], reasons[buyer["learning"][0]]) == ("untried", "learning")
    assert f"She bought Tea ({deep})" in tierflow("explain", "--arrival", buyer["arrival_id"]).ok()
    assert "saw 1 of the 2 tiers" in tierflow("explain", "--arrival", leaver["arrival_id"]).ok()
    assert "still open" in tierflow("explain", "--arrival", silent["arrival_id"]).ok()
