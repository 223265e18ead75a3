"""What is wrong in a deployment, as its workers report it, and what to do about each."""

from collections.abc import Sequence

import msgspec

from consumer.storage.roster import WorkerReport

_REPLAY = "`tierflow dead-letters` lists these records, and can replay them."

# Each kind's headline and advice, with the most serious first.
ADVICE: dict[str, tuple[str, str]] = {
    "no-worker": (
        "No worker is running",
        "Nothing is learned, and the catalogue does not change. Start `tierflow run`.",
    ),
    "learning-stalled": (
        "Learning has stalled",
        "It waits until every arrival and choice has been read. Check that all workers are ready "
        "and keep up, and that no producer has left a transaction open.",
    ),
    "source-unused": (
        "A source matches nothing",
        "Compare its `when` with your records, using `tierflow preview`.",
    ),
    "path-not-found": ("A mapped path is in no record", "Correct it, using `tierflow preview`."),
    "unknown-offer": (
        "Choices match no offer",
        f"A choice must carry the arrival_id of its offer. {_REPLAY}",
    ),
    "not-offered": (
        "Choices name no offered product",
        "Use the catalogue's ids in choices, or list other ids as a product's `variants`. This is "
        "expected for orders of products that were found in another way.",
    ),
    "late": ("Choices come too late", "Raise `window`, or `grace` if your producers buffer."),
    "stale": (
        "Arrivals are too old to answer",
        "Add workers if they lag. Otherwise check the producers' clocks, or raise `max_age`.",
    ),
    "conflict": ("Arrivals share an id", "Give each request its own arrival_id."),
    "invalid": ("Records have a wrong field", f"Correct their producer. {_REPLAY}"),
    "not-json": ("Records are not JSON", f"Correct their producer. {_REPLAY}"),
    "empty": ("Records are empty", f"Correct their producer. {_REPLAY}"),
    "limit": (
        "Records are over a limit",
        f"Send less, or raise the limit that is named. {_REPLAY}",
    ),
    "open-transaction": ("A topic cannot be read to its end", "Find the producer that opened it."),
    "settings-conflict": (
        "Workers have different settings",
        "Give them all the same file. This is expected during a rolling update.",
    ),
    "no-refusals": ("No refusals are reported", "Until they are, do not trust the estimates."),
    "not-compacted": ("The products topic loses products", "Change the topic's settings."),
    "never-shown": (
        "Some products can never earn a place",
        "They are listed under Look up. Correct their profit or tiers, or withdraw them.",
    ),
    "empty-offer": (
        "Some customers are offered nothing",
        "Compare their `candidates` and `where` with the catalogue's ids and features.",
    ),
    "no-baseline": ("The holdout has nothing to show", "Send `baseline`, or set `holdout_tiers`."),
    "unknown-holdout-product": (
        "The holdout shows unknown products",
        "Correct the ids, or publish those products.",
    ),
    "unknown-tombstone": ("A withdrawal names no product", "Map `product_id` to the key's column."),
    "vanished-product": ("Products were withdrawn", "Publish any that should be on sale again."),
    "future-timestamp": ("A product is dated in the future", "Correct its producer's clock."),
    "segment-limit": ("There are too many segments", "Use `context`, or raise `max_segments`."),
    "context-limit": (
        "A context has too many values",
        "Send a coarser attribute, or raise `max_context_values`.",
    ),
    "unpublished-offer": ("Offers are missing from their topic", "Check that Kafka takes records."),
}
_MOST_DETAILS = 3


class Diagnosis(msgspec.Struct, frozen=True):
    kind: str
    headline: str
    details: list[str]
    advice: str


def diagnose(workers: Sequence[WorkerReport]) -> list[Diagnosis]:
    """One for each kind of problem. Kinds that only a newer worker knows are left out."""
    details: dict[str, dict[str, None]] = {}
    if workers and not any(worker.tallies for worker in workers):
        details["no-worker"] = {}
    for kind, message in (problem for worker in workers for problem in worker.problems):
        details.setdefault(kind, {})[message] = None
    return [
        Diagnosis(kind, headline, list(details[kind])[:_MOST_DETAILS], advice)
        for kind, (headline, advice) in ADVICE.items()
        if kind in details
    ]
