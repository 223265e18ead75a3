"""Merging flags, variables and the settings file, in that order of precedence."""

import argparse
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec

from consumer.errors import InputError
from consumer.files.toml import read_toml
from consumer.settings.checks import check
from consumer.settings.fields import PlacementSettings, Settings
from consumer.settings.flags import SIMPLE, TABLES, flag
from consumer.settings.values import convert, option_text, parse
from consumer.suggest import closest, unknown
from schemas.sources import EVENT_TYPES, Source

_VARIABLE = "TIERFLOW_"
# What Kubernetes sets for a service named tierflow, tierflow-kafka and so on.
_SERVICE_LINK = re.compile(r"_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_[0-9]+_\w+)?)$")
_MOVE_IT = "move it above the first [table]"
_ELSEWHERE_CALLED = {"bootstrap_servers": "bootstrap", "brokers": "bootstrap"}
_PER_PLACEMENT = PlacementSettings.__struct_fields__


def load(args: argparse.Namespace, environ: Mapping[str, str] = os.environ) -> Settings:
    """The settings for a command whose parser went through `add_flags`. Raises InputError."""
    path = args.config or environ.get(_VARIABLE + "CONFIG")
    document = _underscored(read_toml(Path(path))) if path else {}
    tables = {name: document.pop(name) for name in TABLES if name in document}

    given = _from_table(document, (*SIMPLE, *TABLES), f"{path}: ")
    kafka = {k: option_text(v) for k, v in _options(tables.get("kafka", {}), f"{path}: kafka")}
    if misplaced := sorted(kafka.keys() & SIMPLE.keys()):
        raise InputError(f"{path}: kafka: {misplaced[0]} is a setting of Tierflow's; {_MOVE_IT}")
    for variable, text in environ.items():
        _read_variable(variable, text, given, kafka)
    for name in SIMPLE:
        if (value := getattr(args, f"setting_{name}", None)) is not None:
            given[name] = parse(name, value, flag(name))
    for pair in getattr(args, "setting_kafka", None) or ():
        option, equals, text = pair.partition("=")
        if not equals:
            raise InputError("-X takes OPTION=VALUE, as in -X security.protocol=SASL_SSL")
        kafka[option.strip().removeprefix("kafka.")] = text

    given = _with_implied(given, {})
    settings = Settings(
        **given,
        kafka=kafka,
        registry=dict(_options(tables.get("registry", {}), f"{path}: registry")),
        placements=_placements(tables.get("placements", {}), given, f"{path}: placements"),
        sources=_sources(tables.get("sources", []), f"{path}: sources"),
    )
    check(settings)
    return settings


def _underscored(table: dict[str, Any]) -> dict[str, Any]:
    return {name.replace("-", "_"): value for name, value in table.items()}


def _from_table(table: dict[str, Any], known: tuple[str, ...], where: str) -> dict[str, Any]:
    for name in table:
        if name in SIMPLE and name not in known:
            raise InputError(f"{where}{name} cannot be set per placement; {_MOVE_IT}")
        if name not in known:
            raise InputError(where + unknown("setting", name, known))
    return {name: parse(name, value, where + name) for name, value in table.items()}


def _options(table: Any, where: str, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `sasl.username` as nested tables; join them again."""
    for name, value in convert(table, dict, where).items():
        if isinstance(value, dict):
            yield from _options(value, where, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _read_variable(variable: str, text: str, given: dict[str, Any], kafka: dict[str, str]) -> None:
    if not variable.startswith(_VARIABLE) or not text or _SERVICE_LINK.search(variable):
        return
    name = variable.removeprefix(_VARIABLE).lower()
    if name in SIMPLE:
        given[name] = parse(name, text, variable)
    elif name.startswith("kafka_"):
        kafka[name.removeprefix("kafka_").replace("_", ".")] = text
    elif name != "config" and not name.startswith(("test_", "sim_")):
        # Only a near miss is an error: a deployment may have variables of its own.
        meant = closest(name, [*SIMPLE, "config"], cutoff=0.7) or _ELSEWHERE_CALLED.get(name)
        if meant:
            raise InputError(
                f"unknown variable {variable}; did you mean {_VARIABLE}{meant.upper()}?"
            )


def _with_implied(given: dict[str, Any], inherited: dict[str, Any]) -> dict[str, Any]:
    implied: dict[str, Any] = {}
    if len(given.get("capacity", ())) > 1:
        implied["tiers"] = len(given["capacity"])
    if given.get("epsilon") is not None and inherited.get("criterion") != "sequential":
        implied["criterion"] = "lemma"
    return inherited | implied | given


def _placements(tables: Any, given: dict[str, Any], where: str) -> dict[str, PlacementSettings]:
    inherited = {name: value for name, value in given.items() if name in _PER_PLACEMENT}
    placements = {}
    for name, table in convert(tables, dict[str, dict[str, Any]], where).items():
        own = _from_table(_underscored(table), _PER_PLACEMENT, f"{where}.{name}: ")
        placements[name] = PlacementSettings(**_with_implied(own, inherited))
    return placements


def _sources(tables: Any, where: str) -> tuple[Source, ...]:
    known = [field.name for field in msgspec.structs.fields(Source)]
    for table in convert(tables, list[dict[str, Any]], where):
        for name in table:
            if name not in known:
                raise InputError(f"{where}: {unknown('key', name, known)}")
        if (kind := str(table.get("kind", ""))) not in EVENT_TYPES:
            raise InputError(f"{where}: {unknown('kind', kind, EVENT_TYPES)}")
    return tuple(convert(tables, list[Source], where))
