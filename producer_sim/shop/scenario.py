"""Scenario files. Times in a shop's life are counted in customers, so they hold at any rate."""

import math
from importlib.resources import as_file, files
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct

from consumer.errors import InputError
from consumer.files.toml import read_toml
from consumer.settings.fields import Count, Positive, Seconds, Share
from consumer.settings.values import convert
from consumer.suggest import unknown
from schemas import limits
from schemas.events import DEFAULT, Id

_BUILT_IN = files("producer_sim") / "scenarios"

Natural = Annotated[int, Meta(ge=0, le=10**12)]
Size = Annotated[int, Meta(ge=0, le=1_000_000)]
Spread = Annotated[float, Meta(ge=0, le=10)]
Profit = Annotated[float, Meta(ge=-limits.PROFIT, le=limits.PROFIT)]


class CatalogueSpec(Struct, frozen=True):
    """A scenario's `[catalogue]` table. Profits are uniform, and valuations log-normal."""

    products: Size = 100
    launches: Size = 0
    launch_every: Count = 10_000
    profit: tuple[Profit, Profit] = (0.1, 1.0)
    valuation_median: Positive = 0.05
    valuation_sigma: Spread = 1.0
    valuation_cap: Positive | None = None
    reshuffle_at: Natural | None = None
    retire: bool = False
    new: bool = False


class FeatureSpec(Struct, frozen=True):
    """A scenario's `[features]` table. With it, profit is a share of a log-normal price.

    `explained` has the shares of the variance of log valuations that are due to the category, the
    brand and the log price. `useless` is the number of further features that mean nothing.
    """

    categories: Count = 20
    brands: Count = 60
    log_price: tuple[Annotated[float, Meta(ge=-10, le=10)], Annotated[float, Meta(ge=0, le=2)]] = (
        3.4,
        0.6,
    )
    margin: tuple[Share, Share] = (0.25, 0.55)
    explained: tuple[Share, Share, Share] = (0.24, 0.21, 0.15)
    useless: Annotated[int, Meta(ge=0, le=50)] = 0


class ClickSpec(Struct, frozen=True):
    """A scenario's `[clicks]` table.

    The clicks per view are `rate` times exp(`signal` x + `noise` z), where x is the product's
    standardised log valuation and z is standard normal. A share `bait` of the products, all with
    valuations below the median, get ten times as many.
    """

    rate: Share = 0.01
    signal: Annotated[float, Meta(ge=-10, le=10)] = 0.7
    noise: Spread = 0.4
    bait: Annotated[float, Meta(ge=0, le=0.5)] = 0.0


class ContextSpec(Struct, frozen=True):
    """A scenario's `[context]` table. Customers get a device, a country and a viewed category.

    The log valuation gains `last_viewed` in that category, a normal effect with deviation `brand`
    for each country and brand, and plus or minus `price`, by device, for each standard deviation
    of the log price. Click rates follow to the power `clicks`. `user_id` adds the customer's id.
    """

    countries: Annotated[int, Meta(ge=1, le=50)] = 6
    last_viewed: Spread = 1.5
    brand: Spread = 0.4
    price: Spread = 0.25
    clicks: Spread = 0.7
    user_id: bool = False


class CustomerSpec(Struct, frozen=True):
    """A scenario's `[customers]` table.

    Delays are means, in seconds. `silent` is a share of those who buy nothing.
    """

    purchase_delay: Seconds = 0.2
    refusal_delay: Seconds = 0.6
    silent: Share = 0.5
    duplicates: Share = 0.0
    go_on: Share = 1.0
    population: Count = 100_000
    placements: Annotated[tuple[Id, ...], Meta(min_length=1)] = (DEFAULT,)
    segments: Annotated[int, Meta(ge=1, le=1000)] = 1
    taste_sigma: Spread = 0.0
    owners: Share = 0.0
    slot_weights: tuple[Annotated[tuple[Positive, ...], Meta(min_length=1)], ...] = ()
    intents: Annotated[tuple[tuple[Positive, Positive], ...], Meta(min_length=1)] = ((1.0, 1.0),)
    rhythm: Spread = 0.0
    rhythm_period: Count = 100_000
    second_purchase: Share = 0.0


class Scenario(Struct, frozen=True):
    """`history` and `worker` are for the demo, which starts the worker itself."""

    description: str = ""
    seed: Natural = 1
    rate: Positive = 1000
    history: Natural = 0
    catalogue: CatalogueSpec = CatalogueSpec()
    customers: CustomerSpec = CustomerSpec()
    features: FeatureSpec | None = None
    clicks: ClickSpec | None = None
    context: ContextSpec | None = None
    worker: dict[str, Any] = {}


_TABLES: dict[str, type[Struct]] = {
    "catalogue": CatalogueSpec,
    "customers": CustomerSpec,
    "features": FeatureSpec,
    "clicks": ClickSpec,
    "context": ContextSpec,
}


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _BUILT_IN.iterdir())


def load_scenario(name_or_file: str) -> Scenario:
    """A built-in scenario, or the one in a file. Raises InputError."""
    if name_or_file in built_in_names():
        with as_file(_BUILT_IN / f"{name_or_file}.toml") as path:
            document = read_toml(path)
    elif (path := Path(name_or_file)).suffix or path.exists():
        document = read_toml(path)
    else:
        raise InputError(unknown("scenario", name_or_file, built_in_names()))
    _check_names(document, Scenario, f"{name_or_file}: ")
    scenario: Scenario = convert(document, Scenario, name_or_file)
    if scenario.catalogue.profit[0] > scenario.catalogue.profit[1]:
        raise InputError(f"{name_or_file}: catalogue.profit must be [lowest, highest]")
    if not scenario.catalogue.products:
        raise InputError(f"{name_or_file}: catalogue.products must be at least 1")
    if scenario.features and sum(scenario.features.explained) > 1:
        raise InputError(f"{name_or_file}: features.explained must add up to at most 1")
    if scenario.context and (not scenario.features or scenario.customers.segments > 1):
        raise InputError(f"{name_or_file}: [context] needs [features], and one segment")
    if not math.isclose(sum(share for share, _ in scenario.customers.intents), 1):
        raise InputError(f"{name_or_file}: the shares in customers.intents must add up to 1")
    return scenario


def _check_names(table: dict[str, Any], kind: type[Struct], where: str) -> None:
    for name, value in table.items():
        if name not in kind.__struct_fields__:
            raise InputError(where + unknown("key", name, kind.__struct_fields__))
        if name in _TABLES and isinstance(value, dict):
            _check_names(value, _TABLES[name], f"{where}{name}: ")
