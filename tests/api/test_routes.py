"""`tierflow serve`, as a caller sees it."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.support.http import request
from tests.support.site import Site
from tests.support.waiting import until

KEY = {"Authorization": "Bearer s3cret"}


@pytest.fixture(scope="module")
def keyed(servers, tmp_path_factory):
    with Site(servers, tmp_path_factory.mktemp("api")) as site:
        site.send("products", {"product_id": "tea", "profit": 1}, key="tea")
        flags = "--api-key", "s3cret", "--deadline", 50, "--allowed-hosts", "shop.example"
        yield site.start_worker(*flags, command="serve")


def test_one_server_takes_products_gives_offers_and_learns_from_choices(shop, site):
    server = shop.start_server()
    products = [{"product_id": "tea", "profit": "4.50"}, {"product_id": 7, "profit": 1}]
    assert request(server, "/v1/products", products) == (202, b'{"accepted":2}')
    assert request(server, "/v1/products", {"product_id": "mug", "profit": 2}).status == 202
    assert {record.key() for record in site.records("products", 3)} == {b"tea", b"7", b"mug"}
    until(lambda: sum(map(len, shop.ask(server, {})["tiers"])) == 3)

    choice = {"arrival_id": shop.ask(server, {"customer_id": "c9"})["arrival_id"], "clicked": "tea"}
    assert request(server, "/v1/choices", choice).status == 202
    shop.choices[choice["arrival_id"]].append(choice | {"clicked": ["tea"]})
    published = [json.loads(one.value()) for one in site.records("offers", len(shop.offers))]
    assert {offer["arrival_id"]: offer for offer in published} == shop.offers
    shop.settle()
    assert shop.clicks()
    assert server.get("/")[0] == 200


def test_one_arrival_id_has_one_offer_however_it_is_asked_for(shop):
    shop.stock()
    servers = [shop.start_server("--draw-every", 1, ready=False)]
    servers.append(shop.start_server("--draw-every", 1, "--api-only"))
    servers[0].wait_until_ready()
    arrivals = [shop.sent[arrival_id] for arrival_id in shop.arrive(100)] + shop.new_arrivals(100)
    asks = [(server, arrival) for arrival in arrivals for server in servers * 2]
    with ThreadPoolExecutor(8) as pool:
        assert all(offer["arm"] == "policy" for offer in pool.map(lambda a: shop.ask(*a), asks))
    shop.send("arrivals", *arrivals)
    shop.settle()
    assert sum(server.metric("tierflow_offers_total") for server in servers) == 200
    assert servers[1].metric("tierflow_events_total") == 0

    conflict = request(servers[0], "/v1/offers", arrivals[0] | {"customer_id": "other"})
    assert (conflict.status, conflict.json["field"]) == (409, "customer_id")


@pytest.mark.parametrize(
    ("path", "body", "status", "field"),
    [
        ("offers", b"", 400, None),
        ("offers", b'{"arrival_id": ', 400, None),
        ("offers", {"context": {"page": {"path": "/"}}}, 422, "context.page"),
        ("offers", {"arrival_id": "a", "candidates": "p1"}, 422, "candidates"),
        ("offers", {"baseline": ["p1"]}, 422, "baseline[0]"),
        ("offers", b'{"x":' + b"[" * 5000 + b"]" * 5000 + b"}", 422, None),
        ("offers", b" " * 300_000, 413, None),
        ("choices", {"product_id": "tea"}, 422, "arrival_id"),
        ("products", [{"product_id": "a", "profit": 1}, {"product_id": "b"}], 422, "[1].profit"),
        ("products", b"[" * 100_000, 400, None),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_bad_input_gets_a_client_error_that_names_the_field(keyed, path, body, status, field):
    answer = request(keyed, f"/v1/{path}", body, **KEY)
    assert (answer.status, answer.json["field"]) == (status, field), answer.body
    assert answer.json["error"]


def test_the_key_guards_the_api_and_only_the_probes_are_open(keyed):
    for path in ("/v1/offers", "/v1/choices", "/v1/products"):
        assert request(keyed, path, {}).status == 401
        assert request(keyed, path, {}, Authorization="Bearer s3cre\xe9").status == 401
    assert request(keyed, "/v1/offers", {}, **KEY).json["tiers"] == [["tea"], []]
    paths = "/healthz", "/readyz", "/metrics", "/openapi.json", "/", "/api/segment"
    assert [keyed.get(path)[0] for path in paths] == [200, 200, 200, 200, 404, 404]
    assert "s3cret" not in keyed.log


def test_other_host_names_and_other_sites_are_refused(keyed, site):
    hosts = "localhost:1", "[::1]:1", "Shop.example", "other.example"
    assert [request(keyed, "/healthz", None, "GET", Host=h).status for h in hosts] == [200] * 3 + [
        400
    ]
    open_server = site.start_worker(command="serve")
    assert request(open_server, "/api/worker", None, "GET", Host="other.example").status == 400
    assert request(open_server, "/v1/offers", {}, Origin="https://other.example").status == 403


def test_headers_without_end_are_refused(keyed):
    address = urlsplit(keyed.url)
    with socket.create_connection((address.hostname, address.port), 30) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Long: " + b"x" * 65_536)
        assert connection.recv(12) == b"HTTP/1.1 400"


def test_many_connections_at_once_are_all_answered(keyed):
    address = urlsplit(keyed.url)
    connections = [
        socket.create_connection((address.hostname, address.port), 30) for _ in range(200)
    ]
    for connection in connections:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
    for connection in connections:
        with connection:
            assert connection.recv(12) == b"HTTP/1.1 200"


@pytest.mark.parametrize("examples", [10, pytest.param(300, marks=pytest.mark.long)])
def test_schemathesis_finds_no_server_error_and_no_answer_off_the_schema(keyed, tmp_path, examples):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{keyed.url}/openapi.json"]
    command += ["--checks", f"{checks},response_schema_conformance", "--seed", "1"]
    command += ["--header", f"Authorization: {KEY['Authorization']}", f"--max-examples={examples}"]
    command += [
        "--suppress-health-check=all",
        "--phases=examples,fuzzing" + ",coverage" * (examples > 10),
    ]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stdout[-5000:]
    assert keyed.metric("tierflow_failures_total") == 0
