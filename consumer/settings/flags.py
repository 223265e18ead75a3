"""A command-line flag for each setting."""

import argparse
from collections.abc import Iterable, Mapping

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


def describe(name: str, default: str | None = None) -> str:
    """A setting's meaning, with its choices and its default, or the one that is given."""
    field = SIMPLE[name]
    info = msgspec.inspect.type_info(field.type)
    assert isinstance(info, msgspec.inspect.Metadata) and info.extra_json_schema
    text, _, usual = info.extra_json_schema["description"].partition(" (default: ")
    if isinstance(info.type, msgspec.inspect.LiteralType):
        text += ": " + ", ".join(map(str, info.type.values))
    usual = usual.removesuffix(")") if field.default in (None, ()) else str(field.default)
    return f"{text} (default: {default or usual})" if default or usual else str(text)


def add_flags(
    parser: argparse.ArgumentParser, names: Iterable[str], defaults: Mapping[str, str] = {}
) -> None:
    """Give `parser` `--config` and a flag for each named setting, for `load` to read.

    `defaults` is for the help, where a command does not use a setting's usual default.
    """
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
                flag(name),
                dest=f"setting_{name}",
                metavar=metavar,
                help=describe(name, defaults.get(name)),
            )
