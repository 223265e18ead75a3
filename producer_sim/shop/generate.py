"""Drawing a world at random from a scenario."""

import math

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats
from consumer.model.estimation.features import FeatureValue
from consumer.model.slots import SlotWeights
from producer_sim.shop.contexts import with_contexts
from producer_sim.shop.scenario import ClickSpec, FeatureSpec, Scenario
from producer_sim.shop.world import World, launch_times, open_shelf

_BAIT_FACTOR = 10.0
# Useless features are by turns a text with 5, 50 or 1,000 values, and a number.
_USELESS_VALUES = (5, 50, 1000, None)


def generate_world(scenario: Scenario, rng: np.random.Generator, horizon: int = 0) -> World:
    """Its shelf has two tiers without capacities."""
    catalogue, people = scenario.catalogue, scenario.customers
    size = catalogue.products + catalogue.launches
    features = None
    if scenario.features:
        profit, appeal, features = _described_products(scenario.features, size, rng)
    else:
        profit, appeal = rng.uniform(*catalogue.profit, size).round(2), rng.normal(size=size)
    relative = np.minimum(
        np.exp(catalogue.valuation_sigma * appeal), catalogue.valuation_cap or math.inf
    )
    tastes = rng.lognormal(0, people.taste_sigma, (people.segments, size))
    valuation = catalogue.valuation_median * relative * tastes
    reshuffled = valuation[:, rng.permutation(size)]
    shares = 1 / np.arange(1, people.segments + 1) ** 1.5
    world = World(
        open_shelf(profit),
        valuation,
        launch_times(size, catalogue.launches, catalogue.launch_every),
        horizon,
        segment_shares=tuple(shares / shares.sum()),
        go_on=people.go_on,
        change=None if catalogue.reshuffle_at is None else (catalogue.reshuffle_at, reshuffled),
        # The opening products go first, in random order, and then the launches, oldest first.
        retired=np.append(rng.permutation(catalogue.products), np.arange(catalogue.products, size))
        if catalogue.retire
        else NO_PRODUCTS,
        slots=SlotWeights(people.slot_weights),
        intents=people.intents,
        rhythm=(people.rhythm, people.rhythm_period) if people.rhythm else None,
        click_rate=_click_rates(scenario.clicks, appeal, rng) if scenario.clicks else None,
        features=features,
    )
    return with_contexts(world, scenario.context, rng) if scenario.context else world


def _described_products(
    spec: FeatureSpec, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats, list[dict[str, FeatureValue]]]:
    """Each product's profit, its standardised log valuation, and its features."""
    category, brand = rng.integers(spec.categories, size=size), rng.integers(spec.brands, size=size)
    price_score = rng.normal(size=size)
    price = np.exp(spec.log_price[0] + spec.log_price[1] * price_score).round(2)
    parts = (
        rng.normal(size=spec.categories)[category],
        rng.normal(size=spec.brands)[brand],
        -price_score,
        rng.normal(size=size),
    )
    appeal = np.sqrt([*spec.explained, 1 - sum(spec.explained)]) @ np.array(parts)
    profit = (price * rng.uniform(*spec.margin, size)).round(2)

    columns: dict[str, list[FeatureValue]] = {
        "category": [f"category-{n}" for n in category.tolist()],
        "brand": [f"brand-{n}" for n in brand.tolist()],
        "price": price.tolist(),
    }
    # A generator of their own, so that adding useless features changes nothing else in the world.
    (other,) = rng.spawn(1)
    for number in range(spec.useless):
        values = _USELESS_VALUES[number % len(_USELESS_VALUES)]
        columns[f"extra-{number}"] = (
            [f"value-{n}" for n in other.integers(values, size=size).tolist()]
            if values
            else other.lognormal(0, 5, size).tolist()
        )
    rows = zip(*columns.values(), strict=True)
    return profit, appeal, [dict(zip(columns, row, strict=True)) for row in rows]


def _click_rates(spec: ClickSpec, appeal: Floats, rng: np.random.Generator) -> Floats:
    rates: Floats = spec.rate * np.exp(
        spec.signal * appeal + rng.normal(0, spec.noise, len(appeal))
    )
    rates[(appeal < np.median(appeal)) & (rng.random(len(appeal)) < 2 * spec.bait)] *= _BAIT_FACTOR
    return rates
