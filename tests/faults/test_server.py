"""`tierflow serve` when it is killed or stopped, and when Redis or Kafka is away."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from consumer.storage.scripts import script
from tests.support.http import request
from tests.support.ledger import by_product, expected_counts
from tests.support.proxy import LossyProxy
from tests.support.waiting import until


def ask_all(shop, server, count):
    return [shop.ask(server, arrival) for arrival in shop.new_arrivals(count)]


def ask_until_stored(shop, server):
    return until(lambda: ask_all(shop, server, 1)[0]["arm"] == "policy", "a stored offer")


@pytest.mark.parametrize(
    "point",
    [
        pytest.param("storage.plans:PlanStore.save", marks=pytest.mark.long),
        "storage.offers:OfferStore.insert",
        pytest.param("storage.cohorts:CohortStore.confirm", marks=pytest.mark.long),
    ],
)
def test_killed_during_a_request_that_is_then_sent_again(shop, point):
    doomed = shop.start_server(trap=f"SIGKILL consumer.{point} 30")
    ask_all(shop, doomed, 29)
    (arrival,) = shop.new_arrivals(1)
    with pytest.raises(OSError):
        shop.ask(doomed, arrival)
    shop.ask(shop.start_server(), arrival)
    shop.settle()


def test_with_redis_away_the_fallback_uses_what_was_learned_and_teaches_nothing(shop, servers):
    server = shop.start_server("--holdout-share", 0.5)
    for offer in [shop.ask(server, {"candidates": ["p0", "p1"]}) for _ in range(100)]:
        shop.answer(offer["arrival_id"], "p0" if len(shop.choices) % 3 else None)
    shop.settle()
    assert server.stop() == 0
    server = shop.start_server("--holdout-share", 0.5, "--tiers", 1, "--capacity", 1)

    servers.valkey.child.kill()
    limits = {"candidates": ["p0", "p1"], "baseline": [["own"]]}
    offers = [shop.ask(server, arrival) for arrival in shop.new_arrivals(20, lambda _: limits)]
    assert {offer["arm"] for offer in offers} == {"fallback"}
    assert {offer["tiers"][0][0] for offer in offers} == {"p0", "own"}
    assert shop.ask(server, {"placement": "never seen", "exclude": ["p6"]})["tiers"] == [["p13"]]
    assert server.metric("tierflow_fallback_offers_total") == 21

    servers.valkey.start()
    choice = {"arrival_id": offers[0]["arrival_id"], "product_id": offers[0]["tiers"][0][0]}
    assert request(server, "/v1/choices", choice).status == 202
    ask_until_stored(shop, server)
    shop.settle()


def test_an_offer_that_is_stored_after_its_deadline_gives_way_to_the_fallback(shop, servers):
    with LossyProxy(servers.valkey.port) as proxy:
        server = shop.start_server("--redis", proxy.url, "--deadline", 1)
        ask_until_stored(shop, server)
        (arrival,) = shop.new_arrivals(1)
        proxy.hold = script("insert_offers", ())[1].encode()
        fallback = shop.ask(server, arrival)
        assert fallback["arm"] == "fallback"
        proxy.release.set()

        ask_until_stored(shop, server)
        assert shop.ask(server, arrival)["tiers"] == fallback["tiers"]
        shop.send("choices", {"arrival_id": "x", "product_id": fallback["tiers"][0][0]} | arrival)
        shop.close_window()
        returned = {name: offer for name, offer in shop.offers.items() if offer["arm"] == "policy"}
        assert shop.counts() == by_product(expected_counts(returned, {}))


def test_an_offer_whose_confirmation_fails_is_still_returned_and_learned_once(shop, servers):
    with LossyProxy(servers.valkey.port) as proxy:
        server = shop.start_server("--redis", proxy.url)
        ask_all(shop, server, 1)
        proxy.lose = {script("confirm", ())[1].encode()}
        assert ask_all(shop, server, 1)[0]["arm"] == "policy"
        assert not proxy.lose
        ask_until_stored(shop, server)
        shop.settle()


def test_with_kafka_away_offers_go_on_and_choices_are_refused(shop, site, servers):
    server = shop.start_server()
    ask_all(shop, server, 1)
    servers.broker.go_down()
    offers = ask_all(shop, server, 20)
    assert {offer["arm"] for offer in offers} == {"policy"}
    choice = {"arrival_id": offers[0]["arrival_id"], "product_id": offers[0]["tiers"][0][0]}
    refused = request(server, "/v1/choices", choice)
    assert (refused.status, "safe to send" in refused.json["error"]) == (503, True)

    servers.broker.come_up()
    until(lambda: request(server, "/v1/choices", choice).status == 202)
    shop.choices[choice["arrival_id"]].append(choice)
    site.records("offers", 21)
    shop.close_window()
    assert shop.counts() == shop.expected()


def test_a_stop_lets_a_running_request_finish(shop, site, servers):
    with LossyProxy(servers.valkey.port) as proxy, ThreadPoolExecutor() as pool:
        server = shop.start_server("--redis", proxy.url)
        proxy.hold = script("insert_offers", ())[1].encode()
        running = pool.submit(ask_all, shop, server, 1)
        assert proxy.holding.wait(60)
        server.process.send_signal(signal.SIGTERM)
        proxy.release.set()
        assert running.result()[0]["arm"] == "policy"
        assert server.process.wait(60) == 0
    assert len(site.records("offers", 1)) == 1
    shop.start_worker(ready=False)
    shop.close_window()
    assert shop.counts() == shop.expected() != {}
