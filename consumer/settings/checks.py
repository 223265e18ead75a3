"""Rules that tie one setting to another."""

import re

from consumer.errors import InputError
from consumer.settings.fields import PlacementSettings, Settings
from consumer.suggest import closest, unknown
from schemas import limits
from schemas.codec import build
from schemas.paths import ROOTS
from schemas.refusal import Refusal
from schemas.sources import EVENT_TYPES, LIST_FIELDS, Kind, Source
from schemas.spellings import FEATURE_FIELDS


def check(settings: Settings) -> None:
    """Raise InputError if the settings contradict each other."""
    _check_placement(settings, "")
    for name, placement in settings.placements.items():
        _check_placement(placement, f"placement {name!r}: ")
    _check_sources(settings)
    if "@" in settings.bootstrap:
        raise InputError(
            "bootstrap: expected HOST:PORT; a login goes in -X sasl.username and -X sasl.password"
        )
    if settings.schema_registry is None and (
        settings.offers_format != "json" or settings.schema_registry_auth or settings.registry
    ):
        raise InputError("offers_format and the registry's options need schema_registry")
    if settings.http is not None:
        host_and_port(settings.http)


def host_and_port(address: str) -> tuple[str, int]:
    """Split HOST:PORT. The host may be left out, and is then loopback."""
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"http: expected HOST:PORT, got {address!r}")
    return host.strip("[]") or "127.0.0.1", int(port)


def no_native_topic(kind: Kind) -> str:
    """Why an event cannot be published when `Settings.native_topic` finds none."""
    return (
        f"the settings take {kind}s only from your own events, so workers would not read these; "
        f'add a [[sources]] table with just kind = "{kind}"'
    )


def _check_placement(placement: PlacementSettings, where: str) -> None:
    problem = None
    held_out = [product for tier in placement.holdout_tiers for product in tier]
    if placement.tiers > limits.TIERS:
        problem = f"there can be at most {limits.TIERS} tiers"
    elif len(placement.capacity) not in (0, 1, placement.tiers):
        problem = (
            f"capacity has {len(placement.capacity)} values for {placement.tiers} tiers; "
            "give one per tier, or one for all"
        )
    elif len(placement.slot_weights or ()) > placement.tiers:
        problem = f"slot_weights has more than {placement.tiers} tiers"
    elif placement.criterion != "epochs" and placement.epsilon is None:
        problem = f"the {placement.criterion} criterion needs epsilon"
    elif placement.holdout_share and len(placement.holdout_tiers) > placement.tiers:
        problem = f"holdout_tiers has more than {placement.tiers} tiers"
    elif len(set(held_out)) < len(held_out):
        problem = "holdout_tiers names a product twice"
    if problem:
        raise InputError(where + problem)


def _check_fixed_values(source: Source) -> None:
    """A wrong one would send every record to the dead letters."""
    required = {"arrival_id": "a", "product_id": "p", "profit": 0}
    try:
        build(EVENT_TYPES[source.kind], required | source.set)
    except Refusal as refusal:
        raise InputError(f"sources: set.{refusal.detail}") from None


def _check_paths(source: Source) -> None:
    if source.format and (source.kind != "product" or source.each):
        raise InputError(f"sources: format = {source.format!r} is for products, without `each`")
    for name, mapped in source.fields.items():
        if isinstance(mapped, dict) and name not in FEATURE_FIELDS:
            raise InputError(f"sources: fields.{name} takes one path")
        if isinstance(mapped, str) and "*" in mapped.split(".") and name not in LIST_FIELDS:
            hint = "use product_ids" if name == "product_id" else "use `each`"
            raise InputError(f"sources: fields.{name} takes one value, but * gives a list; {hint}")
    for path in (*source.paths, *source.when, source.each):
        start = path.partition(".")[0]
        if start == "$" or ("[" in path and re.search(r"\[(\*|[0-9]+)\]", path)):
            raise InputError(f"sources: write the path {path!r} with dots, as in lines.*.sku")
        if start.startswith("$") and start not in ROOTS and (meant := closest(start, ROOTS, 0.85)):
            raise InputError(f"sources: a path starts with {start}; did you mean {meant}?")


def _check_sources(settings: Settings) -> None:
    for source in settings.sources:
        known = EVENT_TYPES[source.kind].__struct_fields__
        for name in (*source.fields, *source.set):
            if name not in known:
                raise InputError(f"sources: {unknown(f'{source.kind} field', name, known)}")
        _check_fixed_values(source)
        _check_paths(source)
    inputs = settings.sources_by_topic(*EVENT_TYPES)
    for topic, sources in inputs.items():
        if any(not (source.when or source.each) for source in sources[:-1]):
            raise InputError(
                f"topic {topic} carries several kinds of event; "
                "give each [[sources]] table a `when` that tells them apart"
            )
    outputs = {settings.offers_topic, settings.dead_letters_topic}
    if len(outputs) < 2 or outputs & inputs.keys():
        raise InputError("the offers and dead-letter topics must each be a topic of their own")
