"""Millions of events through hundreds of seeded faults, checked against the ledger in each round.

TIERFLOW_SOAK_SHARE=0.1 runs a tenth of it, and TIERFLOW_SOAK_SEED picks other faults.
"""

import os
import sys
from contextlib import suppress
from http.client import HTTPException
from statistics import median

import pytest

from tests.soak.deployment import Deployment
from tests.support.servers import embedded
from tests.support.shop import Shop
from tests.support.site import Site
from tests.support.waiting import until

SHARE = float(os.environ.get("TIERFLOW_SOAK_SHARE", 1))
EVENTS, FAULTS = 10_000_000 * SHARE, 300 * SHARE
ARRIVALS_PER_ROUND, REQUESTS_PER_ROUND = 50_000, 200
PRODUCTS = 200


def further_fields(number):
    fields = {"segment": f"s{number % 3}", "baseline": [["p1", "p2"], ["p3"]]}
    if number % 2:
        fields["context"] = {"device": f"d{number % 5}", "country": f"c{number % 7}"}
    if number % 200 == 0:
        fields["candidates"] = [f"p{(number + 7 * n) % PRODUCTS}" for n in range(20)]
    if number % 200 == 1:
        fields["where"] = {"category": f"k{number % 9}"}
    return fields


def launch(shop, numbers):
    for n in numbers:
        features = {"category": f"k{n % 9}", "price": 5 + n % 31}
        product = {"product_id": f"p{n}", "profit": 1 + n % 7, "name": f"Product {n}"}
        shop.send("products", product | {"features": features}, key=f"p{n}")


def ask(shop, deployment, arrival):
    """Ask until a server gives a stored offer, and return that server."""

    def answered():
        server = shop.random.choice(deployment.servers)
        with suppress(OSError, HTTPException):
            return server.is_ready() and shop.ask(server, arrival)["arm"] != "fallback" and server

    return until(answered, "a stored offer")


def play_round(shop, deployment):
    """A fault each while offers are made, asked for, answered and learned. Returns the events."""
    shop.arrive(ARRIVALS_PER_ROUND, further_fields)
    with deployment.random_fault():
        shop.collect()
    requests = shop.new_arrivals(REQUESTS_PER_ROUND, further_fields)
    with deployment.random_fault():
        served_by = [ask(shop, deployment, arrival) for arrival in requests]
    shop.choose()
    with deployment.random_fault():
        shop.wait_until_read("arrivals", "choices")
    # docs/guarantees.md allows a killed server to lose a confirmation. Asking again restores it.
    for arrival, server in zip(requests, served_by, strict=True):
        if server not in deployment.processes:
            ask(shop, deployment, arrival)
    deployment.wait_until_ready()
    shop.pass_time()
    with deployment.random_fault():
        shop.wait_until_learned()
    return len(shop.offers) + sum(map(len, shop.choices.values()))


@pytest.mark.soak
def test_counts_stay_exact_and_memory_flat(tmp_path):
    # The proxy's threads share this process with the ledger.
    sys.setswitchinterval(0.0005)
    with embedded(tmp_path) as servers, Site(servers, tmp_path, partitions=8) as site:
        shop = Shop(site, int(os.environ.get("TIERFLOW_SOAK_SEED", 0)))
        shop.flags += ["--holdout-share", 0.1]
        launch(shop, range(PRODUCTS))
        with Deployment(shop, servers.broker, tmp_path) as deployment:
            events, expected, memory = 0, {}, []
            while events < EVENTS or deployment.faults.total() < FAULTS:
                launch(shop, [PRODUCTS + len(memory)])
                events += play_round(shop, deployment)
                for key, row in shop.expected_by_slot().items():
                    expected[key] = tuple(
                        map(sum, zip(row, expected.get(key, (0, 0, 0)), strict=True))
                    )
                assert shop.counts_by_slot() == expected
                shop.forget_offers()
                memory.append(deployment.memory_mb())
                print(f"{events:,} events, {dict(deployment.faults)}; MB: {memory[-1]}")
            assert deployment.processes[0].metric("tierflow_state_lost_total") == 0

    quarter = max(len(memory) // 4, 1)
    for column in zip(*memory, strict=True):
        second, last = median(column[quarter : 2 * quarter]), median(column[-quarter:])
        print(f"median MB in the second quarter: {second:.1f}, and in the last: {last:.1f}")
        assert last < 1.05 * second
