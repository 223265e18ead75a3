"""Giving the customers of a world contexts that change what they want."""

from dataclasses import replace
from itertools import product

import numpy as np

from producer_sim.shop.scenario import ContextSpec
from producer_sim.shop.world import World

_DEVICES = {"mobile": 0.6, "desktop": 0.4}


def with_contexts(world: World, spec: ContextSpec, rng: np.random.Generator) -> World:
    """The world with a kind of customer for each combination of values. It must have features."""
    features = world.features or []
    categories, category = np.unique([str(p["category"]) for p in features], return_inverse=True)
    brands, brand = np.unique([str(p["brand"]) for p in features], return_inverse=True)
    log_price = np.log(np.array([p["price"] for p in features], dtype=np.float64) + 0.01)
    price = (log_price - log_price.mean()) / (log_price.std() or 1.0)
    brand_effects = spec.brand * rng.normal(size=(spec.countries, len(brands)))

    contexts, shares, log_factors = [], [], []
    for (side, device), country, viewed in product(
        zip((-1, 1), _DEVICES, strict=True), range(spec.countries), range(len(categories))
    ):
        values = device, f"country-{country}", str(categories[viewed])
        contexts.append(dict(zip(("device", "country", "last_viewed"), values, strict=True)))
        shares.append(_DEVICES[device] / (country + 1) / (viewed + 3))
        log_factors.append(
            spec.last_viewed * (category == viewed)
            + brand_effects[country, brand]
            + side * spec.price * price
        )
    weights, factors = np.array(shares) / sum(shares), np.exp(log_factors)
    factors /= (weights @ factors).mean()
    return replace(
        world,
        valuation=world.valuation[0] * factors,
        change=world.change and (world.change[0], world.change[1][0] * factors),
        segment_shares=tuple(weights),
        contexts=contexts,
        click_factors=factors**spec.clicks,
    )
