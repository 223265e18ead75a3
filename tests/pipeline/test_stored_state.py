"""State that an earlier release stored must open whole. Never regenerate the files beside this.

Each holds the commands that rebuild a small state, with bytes written as Latin-1: ten offers that
were learned from, and ten still open.
"""

import json
from pathlib import Path

import pytest


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("state-format-*.json")))
def test_worker_carries_on_from_stored_state(shop, site, path):
    stored = json.loads(path.read_text())
    for name, key, *arguments in stored["commands"]:
        site.store.run((name, site.name + key, *(text.encode("latin-1") for text in arguments)))
    assert shop.open_offers() == 10

    shop.send("arrivals", stored["arrival"])
    # Forgetting must not race with the arrival that comes again.
    site.store.run(("DEL", site.store.keys.kept))
    shop.start_worker()
    assert site.records("offers", 1)[0].value().decode() == stored["offer"]
    shop.wait_until_learned()
    assert shop.counts() == {tuple(row[:3]): tuple(row[3:]) for row in stored["counts"]}
    assert shop.collect(shop.arrive(1))[0]["tiers"][0]
