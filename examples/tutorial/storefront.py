"""A stand-in for a shop's web server and its customers, for docs/tutorial.md.

Usage: storefront.py [CUSTOMERS]. It needs the variables that `make stack` prints.
"""

import csv
import json
import os
import random
import sys
import uuid
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from confluent_kafka import Producer

with Path(__file__).with_name("products_export.csv").open(encoding="utf-8") as export:
    ROWS = {row["Handle"]: row for row in csv.DictReader(export)}

# The shop's own ranking: the order of its catalogue.
BASELINE = [list(ROWS)[:2], list(ROWS)[2:6]]

# What customers really want, which Tierflow is never told.
RANDOM = random.Random(1)
VALUATION = {
    handle: RANDOM.lognormvariate(0, 0.7) * 0.3 / float(row["Variant Price"])
    for handle, row in ROWS.items()
}


def ask_for_offer(api: HTTPConnection, customer_id: str) -> Any:
    """A shop does this when it renders the page."""
    arrival = {"arrival_id": str(uuid.uuid4()), "customer_id": customer_id, "baseline": BASELINE}
    api.request("POST", "/v1/offers", json.dumps(arrival).encode())
    response = api.getresponse()
    if response.status != 200:
        sys.exit(f"Tierflow answered {response.status}: {response.read().decode()}")
    return json.load(response)


def choose(tiers: list[list[str]]) -> str | None:
    """The customer looks at one tier after another, until she buys."""
    for tier in tiers:
        options: list[str | None] = [None, *tier]
        if bought := RANDOM.choices(options, [1, *map(VALUATION.__getitem__, tier)])[0]:
            return bought
    return None


def order(arrival_id: str, handle: str) -> dict[str, Any]:
    """The parts of Shopify's orders/create webhook that Tierflow reads."""
    return {
        "note_attributes": [{"name": "tierflow", "value": arrival_id}],
        "line_items": [{"sku": ROWS[handle]["Variant SKU"], "quantity": 1}],
    }


def main(customers: int) -> None:
    if not {"API", "TIERFLOW_BOOTSTRAP"} <= os.environ.keys():
        sys.exit("Paste the export line that `make stack` printed into this terminal first.")
    api = HTTPConnection(urlsplit(os.environ["API"]).netloc)
    kafka = Producer({"bootstrap.servers": os.environ["TIERFLOW_BOOTSTRAP"]})
    orders, last_buyer = 0, None
    for number in range(customers):
        offer = ask_for_offer(api, f"customer-{number}")
        if bought := choose(offer["tiers"]):
            kafka.produce("shopify.orders", json.dumps(order(offer["arrival_id"], bought)))
            kafka.poll(0)
            orders, last_buyer = orders + 1, offer["arrival_id"]
    if kafka.flush(10):
        sys.exit("Kafka did not take every order.")
    print(f"{customers:,} customers placed {orders:,} orders. The last was arrival {last_buyer}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
