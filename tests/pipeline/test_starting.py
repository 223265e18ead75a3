"""Starting and stopping a worker, and the servers that it can be pointed at."""

import json
import shutil
import subprocess

import pytest

from producer_sim.stack.child import free_port
from producer_sim.stack.valkey import Valkey
from tests.support.servers import embedded
from tests.support.site import Site
from tests.support.waiting import until

RUN = ("run", "--http", "127.0.0.1:0")


def test_sigterm_drains_and_commits(shop, site):
    shop.stock()
    first = shop.start_worker("--batch-size", 50)
    shop.arrive(3000)
    site.records("offers", 1)
    assert first.stop() == 0
    shop.start_worker(ready=False)
    shop.settle()
    assert len(site.records("offers")) == 3000


def test_newer_state_format_is_refused(site):
    site.store.run(("SET", site.store.keys.meta, json.dumps({"format": 99})))
    result = site.tierflow(*RUN)
    assert result.returncode == 1
    assert "format 99" in result.stderr
    assert "Traceback" not in result.stderr


def test_topics_that_the_broker_will_not_create_are_named(tmp_path):
    with embedded(tmp_path) as servers, Site(servers, tmp_path, create_topics=False) as site:
        servers.broker.create_topic(site.topics["arrivals"], 1)
        result = site.tierflow(*RUN, "-X", "allow.auto.create.topics=false")
    assert result.returncode == 1
    named = {kind for kind, topic in site.topics.items() if topic in result.stderr}
    assert named == site.topics.keys() - {"arrivals"}


def test_unknown_kafka_option_is_named(site):
    result = site.tierflow(*RUN, "-X", "sasl.mechanizm=PLAIN")
    assert result.returncode == 2
    assert "sasl.mechanizm" in result.stderr


def test_waits_for_servers_that_are_not_there_and_logs_no_password(site):
    nowhere = f"127.0.0.1:{free_port()}"
    sasl = ["security.protocol=SASL_PLAINTEXT", "sasl.mechanism=PLAIN", "sasl.username=shop"]
    options = [word for option in [*sasl, "sasl.password=s3cret"] for word in ("-X", option)]
    workers = [
        site.start_worker("--redis", f"redis://:s3cret@{nowhere}", ready=False),
        site.start_worker("--bootstrap", nowhere, *options, ready=False),
    ]
    for worker in workers:
        until(lambda worker=worker: nowhere in worker.get("/readyz")[1])
        said = worker.get("/readyz")[1]
        assert worker.stop() == 0
        assert "s3cret" not in said + worker.log
        assert "Traceback" not in worker.log


def test_group_told_to_start_at_the_end_still_learns(shop):
    shop.stock()
    for arrival_id in shop.arrive(40):
        del shop.sent[arrival_id]
    shop.start_worker("-X", "auto.offset.reset=latest")
    shop.wait_until_read("arrivals")
    shop.arrive(20, partition=0)
    shop.settle()
    assert len(shop.offers) == 20


@pytest.fixture
def locked_redis(tmp_path, need):
    """The port and certificate of a Redis that wants TLS and the password s3cret."""
    binary = need(shutil.which("redis-server"), "redis-server")
    key, certificate, port = tmp_path / "key.pem", tmp_path / "cert.pem", free_port()
    subprocess.run(
        [
            need(shutil.which("openssl"), "openssl"),
            *("req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"),
            *("-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate),
        ],
        check=True,
        capture_output=True,
    )
    tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key]
    options = [*map(str, tls), "--tls-auth-clients", "no", "--requirepass", "s3cret"]
    with Valkey(tmp_path / "locked", options, binary):
        yield f"127.0.0.1:{port}?ssl_ca_certs={certificate}"


def test_redis_7_with_tls_and_a_password(shop, site, locked_redis):
    site.env["TIERFLOW_REDIS"] = f"rediss://:s3cret@{locked_redis}"
    shop.stock()
    worker = shop.start_worker()
    shop.trade(300)
    shop.settle()
    assert "s3cret" not in worker.log

    refused = site.tierflow(*RUN, "--redis", f"rediss://:wr0ng@{locked_redis}")
    assert refused.returncode == 1
    assert "check the password" in refused.stderr
    assert "wr0ng" not in refused.stderr


def test_a_restarted_worker_prefers_from_its_first_offer_what_features_have_taught(shop):
    def products(numbers):
        return [
            {"product_id": f"p{n}", "profit": 1, "new": False, "features": {"good": n % 2 == 0}}
            for n in numbers
        ]

    shop.flags = ["--tiers", 1, "--capacity", 20, "--seed", 0]
    shop.send("products", *products(range(20)), key="catalogue")
    worker = shop.start_worker()
    for number, offer in enumerate(shop.collect(shop.arrive(400))):
        good = [product for product in offer["tiers"][0] if int(product[1:]) % 2 == 0]
        shop.answer(offer["arrival_id"], shop.random.choice(good) if number % 2 else None)
    shop.close_window()
    assert worker.stop() == 0

    old = [product | {"available": False} for product in products(range(20))]
    shop.send("products", *old, *products(range(20, 60)), key="catalogue")
    shop.start_worker("--capacity", 5)
    (offer,) = shop.collect(shop.arrive(1))
    assert [int(product[1:]) % 2 for product in offer["tiers"][0]] == [0] * 5
