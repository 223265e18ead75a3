"""Scenario files. Times in a shop's life are counted in customers, so they hold at any rate."""

from importlib.resources import as_file, files
from pathlib import Path
from typing import Annotated, Any

import msgspec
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
    reshuffle_at: Natural | None = None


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


class Scenario(Struct, frozen=True):
    """`history` and `worker` are for the demo, which starts the worker itself."""

    description: str = ""
    seed: Natural = 1
    rate: Positive = 1000
    history: Natural = 0
    catalogue: CatalogueSpec = CatalogueSpec()
    customers: CustomerSpec = CustomerSpec()
    worker: dict[str, Any] = {}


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
    return scenario


def _check_names(table: dict[str, Any], kind: type[Struct], where: str) -> None:
    fields = {field.name: field.type for field in msgspec.structs.fields(kind)}
    for name, value in table.items():
        if name not in fields:
            raise InputError(where + unknown("key", name, fields))
        if fields[name] in (CatalogueSpec, CustomerSpec) and isinstance(value, dict):
            _check_names(value, fields[name], f"{where}{name}: ")
