"""What the counts must be, worked out from the topics alone. It shares no code with the worker."""

from collections import Counter


def response_to(offer, choices, silence, purchases):
    """What was bought, what was clicked, and how many tiers were seen. Choices come in order."""
    tiers = offer["tiers"]
    tier_of = {product: number for number, tier in enumerate(tiers, 1) for product in tier}
    bought, clicked, depths = [], set(), []
    for choice in choices:
        lines = [choice.get("product_id"), *choice.get("product_ids", ())]
        bought += [product for product in lines if product in tier_of]
        clicked |= tier_of.keys() & set(choice.get("clicked", ()))
        if "product_id" in choice or "product_ids" in choice:
            depths.append(choice.get("tiers_seen", len(tiers)))
    bought = set(bought if purchases == "all" else bought[:1])
    if bought:
        depths = []
    elif not depths:
        depths = [{"saw-all": len(tiers), "saw-first": 1, "ignore": 0}[silence]]
    return bought, clicked, max(depths + [tier_of[product] for product in bought | clicked])


def expected_counts(offers, choices, silence="saw-all", purchases="all"):
    """Purchases, epochs and clicks by placement, segment, product, tier and position (from 1).

    `offers` and `choices` are keyed by arrival.
    """
    counts = Counter(), Counter(), Counter()
    for arrival_id, offer in offers.items():
        bought, clicked, depth = response_to(offer, choices.get(arrival_id, []), silence, purchases)
        for number, tier in enumerate(offer["tiers"][:depth], 1):
            for position, product in enumerate(tier, 1):
                key = offer["placement"], offer["segment"], product, number, position
                counts[0][key] += product in bought
                counts[1][key] += bought.isdisjoint(tier)
                counts[2][key] += product in clicked
    rows = {key: tuple(count[key] for count in counts) for key in counts[0]}
    return {key: row for key, row in rows.items() if any(row)}


def by_product(counts, columns=slice(2)):
    """Some columns of `expected_counts`, summed over the slots, where they are not all zero."""
    sums = {}
    for key, row in counts.items():
        sums[key[:3]] = tuple(map(sum, zip(row, sums.get(key[:3], (0, 0, 0)), strict=True)))
    return {key: row[columns] for key, row in sums.items() if any(row[columns])}
