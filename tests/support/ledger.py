"""What the counts must be, worked out from the topics alone. It shares no code with the worker."""

from collections import Counter


def outcome_of(offer, choices, silence):
    """The product bought, and how many tiers were left without buying. Choices come in order."""
    tiers = offer["tiers"]
    for choice in choices:
        if choice["product_id"] is not None:
            tier = next(k for k, products in enumerate(tiers) if choice["product_id"] in products)
            return choice["product_id"], tier
    if choices:
        return None, max(choice.get("tiers_seen", len(tiers)) for choice in choices)
    return None, {"saw-all": len(tiers), "saw-first": 1, "ignore": 0}[silence]


def expected_counts(offers, choices, silence="saw-all"):
    """Purchases and epochs by placement, segment and product, from two dicts keyed by arrival."""
    purchases, epochs = Counter(), Counter()
    for arrival_id, offer in offers.items():
        context = offer["placement"], offer["segment"]
        product, left = outcome_of(offer, choices.get(arrival_id, []), silence)
        if product is not None:
            purchases[*context, product] += 1
        for tier in offer["tiers"][:left]:
            epochs.update((*context, shown) for shown in tier)
    return {key: (purchases[key], epochs[key]) for key in purchases.keys() | epochs.keys()}
