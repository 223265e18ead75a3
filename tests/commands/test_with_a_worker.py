import json
from pathlib import Path

from tests.support.waiting import until


def test_a_restored_catalogue_is_offered_and_a_refused_choice_is_replayed(tierflow, site):
    tierflow("restore", Path(__file__).parent / "backup-format-1.json").ok()
    site.start_worker("--patience", 0)

    def letters():
        return tierflow("dead-letters", "--json").json()["dead_letters"]

    site.send("choices", {"arrival_id": "a1", "product_id": "kettle"}, key="k")
    (letter,) = until(letters)
    assert (letter["reason"], letter["key"]) == ("unknown-offer", "k")
    assert letter["timestamp"] == site.records("choices", at_least=1)[0].timestamp()[1]

    site.send("arrivals", {"arrival_id": "a1", "placement": "home"})
    offer = json.loads(site.records("offers", at_least=1)[0].value())
    assert [product for tier in offer["tiers"] for product in tier] == ["kettle"]

    # On one partition, so that a refusal of the replay would come before that of the marker.
    tierflow("dead-letters", "replay").ok()
    replayed = site.records("choices", at_least=2)[1]
    site.send("choices", b"marker", partition=replayed.partition())
    until(lambda: len(letters()) > 1)
    assert [letter["reason"] for letter in letters()] == ["unknown-offer", "not-json"]
