import pytest

# Example 1 of the paper.
PAPER = "product_id,profit,valuation\n01,10,0.1\n02,1,1\n"


def test_a_second_tier_earns_more_than_one(command, write):
    assert command("plan", write(PAPER), "--json").json() == {
        "tiers": [["01"], ["02"]],
        "expected_profit": pytest.approx(1.5 / 1.1),
    }
    one = command("plan", write(PAPER), "--json", "--tiers", 1).json()
    assert one == {"tiers": [["01", "02"]], "expected_profit": pytest.approx(2 / 2.1)}


def test_customers_who_leave_early_make_the_second_tier_worth_less(command, write):
    plan = command("plan", write(PAPER), "--json", "--go-on", 0.3).json()
    assert plan["expected_profit"] == pytest.approx((1 + 0.3 * 0.5) / 1.1)


def test_capacities_candidate_tiers_and_withdrawals_are_kept(command, write):
    rows = "a,9,0.1,2,\nb,8,0.1,,\nc,7,0.1,,\nd,6,0.1,,\ndeep,99,1,3,\ngone,99,1,,no\n"
    file = write("product_id,profit,valuation,tiers,available\n" + rows)
    result = command("plan", file, "--capacity", "1,2", "--json")
    assert result.json()["tiers"] == [["b"], ["a", "c"]]
    assert "beyond tier 2 (see --tiers): deep" in result.err


def test_the_table_gives_each_products_chance(command, write):
    out = command("plan", write(PAPER)).ok()
    assert ["2", "02", "1.00", "1", "45.45%"] in [line.split() for line in out.splitlines()]
    assert "Expected profit per customer: 1.364" in out


@pytest.mark.parametrize("rows", ["", "loss,-1,0.5\nunwanted,5,0\n"])
def test_nothing_worth_showing_is_empty_tiers(command, write, rows):
    plan = command("plan", write("product_id,profit,valuation\n" + rows), "--json").json()
    assert plan == {"tiers": [[], []], "expected_profit": 0}


def test_a_negative_valuation_is_refused(command, write):
    assert (
        "line 4: valuation: must be 0 or more" in command("plan", write(PAPER + "x,1,-1")).refused()
    )


def test_slot_weights_put_the_best_product_in_the_heaviest_slot(command, write):
    file = write("product_id,profit,valuation\na,5,0.1\nb,5,0.2\n")
    plan = command("plan", file, "--json", "--capacity", 2, "--tiers", 1, "--slot-weights", "1,2")
    assert plan.json() == {"tiers": [["a", "b"]], "expected_profit": pytest.approx(2.5 / 1.5)}
