"""A command-line flag for each setting."""

import argparse
from collections.abc import Iterable

import msgspec

from consumer.settings.fields import Settings

TABLES = ("kafka", "placements", "registry", "sources")
SIMPLE = {
    field.name: field
    for field in msgspec.structs.fields(Settings)
    if field.name not in TABLES
}  # fmt: skip

REDIS = ("redis", "prefix")
MODEL = ("half_life", "pooling", "slot_weights")
"""The settings that decide what is believed, given the counts."""
KAFKA = (
    "bootstrap",
    "msk_iam_region",
    "kafka",
    *(name for name in SIMPLE if name.endswith("_topic")),
)
ALL = (*KAFKA, *REDIS, *SIMPLE)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def describe(name: str) -> str:
    """A setting's meaning, with its choices and default."""
    field = SIMPLE[name]
    info = msgspec.inspect.type_info(field.type)
    assert isinstance(info, msgspec.inspect.Metadata) and info.extra_json_schema
    text: str = info.extra_json_schema["description"]
    if isinstance(info.type, msgspec.inspect.LiteralType):
        text += ": " + ", ".join(map(str, info.type.values))
    return text if field.default in (None, ()) else f"{text} (default: {field.default})"


def add_flags(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    """Give `parser` `--config` and a flag for each named setting, for `load` to read."""
    group = parser.add_argument_group("settings (also TIERFLOW_* variables, or keys in --config)")
    group.add_argument("--config", metavar="FILE", help="TOML file of settings")
    for name in dict.fromkeys(names):
        if name == "kafka":
            group.add_argument(
                "-X",
                dest="setting_kafka",
                action="append",
                metavar="OPTION=VALUE",
                help="any librdkafka option; may be repeated",
            )
        else:
            metavar = name.rpartition("_")[2].upper()
            group.add_argument(
                flag(name), dest=f"setting_{name}", metavar=metavar, help=describe(name)
            )
