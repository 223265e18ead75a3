import argparse
import re
from pathlib import Path

import pytest

from consumer.errors import InputError
from consumer.settings.fields import PlacementSettings, Settings
from consumer.settings.flags import ALL, SIMPLE, TABLES, add_flags
from consumer.settings.loading import load

ROOT = Path(__file__).parents[2]


@pytest.fixture
def settings(tmp_path):
    def settings(flags="", file=None, encoding="utf-8", **variables):
        parser = argparse.ArgumentParser()
        add_flags(parser, ALL)
        environ = {f"TIERFLOW_{name}": value for name, value in variables.items()}
        if file is not None:
            (tmp_path / "s.toml").write_bytes(file.encode(encoding))
            environ["TIERFLOW_CONFIG"] = str(tmp_path / "s.toml")
        return load(parser.parse_args(flags.split()), environ)

    return settings


def test_the_defaults(settings):
    usual = settings()
    assert usual == Settings()
    assert (usual.capacities, usual.min_epochs, usual.stale_after) == ((None, None), 100, 600)


def test_a_flag_beats_a_variable_which_beats_the_file(settings):
    file = "window = 1\nmin-epochs = 1\nseed = 1"
    got = settings("--window 3", file, WINDOW="2", MIN_EPOCHS="2", SEED="")
    assert (got.window, got.min_epochs, got.seed) == (3, 2, 1)


def test_kafka_options_merge_in_the_same_order(settings):
    file = '[kafka]\nlinger.ms = 1\n"client.id" = "file"\nacks = 1\nenable.idempotence = false'
    flags = "-X kafka.linger.ms=3 -X sasl.password=a=b"
    assert settings(flags, file, KAFKA_LINGER_MS="2", KAFKA_CLIENT_ID="variable").kafka == {
        "linger.ms": "3",
        "client.id": "variable",
        "acks": "1",
        "enable.idempotence": "false",
        "sasl.password": "a=b",
    }


@pytest.mark.parametrize(
    ("flags", "name", "value"),
    [
        ("--capacity 4,none,8", "capacities", (4, None, 8)),
        ("--capacity 5 --tiers 3", "capacities", (5, 5, 5)),
        ("--holdout-tiers 007,b;c", "holdout_tiers", (("007", "b"), ("c",))),
        ("--log-level DEBUG", "log_level", "debug"),
        ("--epsilon 0.05", "criterion", "lemma"),
        ("--half-life none", "half_life", None),
    ],
)
def test_values_as_they_are_typed(settings, flags, name, value):
    assert getattr(settings(flags, "half_life = 5"), name) == value


def test_a_placement_inherits_what_its_table_leaves_out(settings):
    file = "criterion = 'sequential'\nepsilon = 0.1\n[placements.mail]\nwindow = 9\nepsilon = 0.2"
    got = settings("--window 5 --tiers 3", file)
    mail = got.placement("mail")
    assert (mail.window, mail.tiers, mail.epsilon, mail.criterion) == (9, 3, 0.2, "sequential")
    assert got.placement("other").window == 5


def test_the_example_file(settings):
    got = settings(file=(ROOT / "examples" / "settings.toml").read_text("utf-8"))
    assert (got.placement("home").capacities, got.placement("email").capacities) == ((4, 8), (3,))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows(settings, encoding):
    got = settings(file='tiers = 3\r\ncandidates = ["café", 7]\r\n', encoding=encoding)
    assert (got.tiers, got.candidates) == (3, ("café", "7"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"file": "windw = 5"}, "unknown setting 'windw'; did you mean 'window'?"),
        ({"file": "[placement.home]"}, "did you mean 'placements'?"),
        ({"file": "[placements.a]\ncapcity = 4"}, "a: unknown setting 'capcity'; did you mean"),
        ({"file": "[placements.a]\nredis = 'x'"}, "redis cannot be set per placement"),
        ({"file": "[kafka]\nacks = 1\nwindow = 5"}, "window is a setting of Tierflow's; move it"),
        ({"file": "[[sources]]\nkind = 'choice'\nfeilds = {}"}, "did you mean 'fields'?"),
        ({"file": "[[sources]]\nkind = 'choices'"}, "did you mean 'choice'?"),
        ({"file": "[[sources]]\nkind = 'choice'\nfields.product = 'x'"}, "mean 'product_id'?"),
        ({"file": "[[sources]]\nkind = 'arrival'\nset.segment = []"}, "set.segment: expected"),
        ({"file": "tiers = 2\nwindow 5"}, "line 2"),
        ({"file": "window = nan"}, "window: expected float"),
        ({"file": "tiers = true"}, "tiers: expected int"),
        ({"MIN_EPOCH": "5"}, "did you mean TIERFLOW_MIN_EPOCHS?"),
        ({"REDIS_URL": "redis://:hunter2@h"}, "did you mean TIERFLOW_REDIS?"),
        ({"BOOTSTRAP_SERVERS": "h:1"}, "did you mean TIERFLOW_BOOTSTRAP?"),
        ({"WINDOW": "10m"}, "TIERFLOW_WINDOW: expected float, got '10m'"),
        ({"flags": "--policy thomson"}, "--policy: unknown value 'thomson'; did you mean"),
        ({"flags": "--capacity 4,0"}, "--capacity: expected int >= 1"),
        ({"flags": "--capacity 4,8 --tiers 3"}, "2 values for 3 tiers"),
        ({"flags": "--criterion sequential"}, "needs epsilon"),
        ({"flags": "--holdout-tiers a,a"}, "names a product twice"),
        ({"flags": "--http localhost"}, "expected HOST:PORT"),
        ({"flags": "--choices-topic tierflow.arrivals"}, "several kinds of event"),
        ({"flags": "--offers-topic tierflow.arrivals"}, "a topic of their own"),
        ({"flags": "--bootstrap me:hunter2@h:1"}, "sasl.password"),
        ({"flags": "-X sasl.password:hunter2"}, "OPTION=VALUE"),
        ({"flags": "--config /nowhere/s.toml"}, "No such file"),
    ],
)
def test_a_mistake_is_explained_without_any_password(settings, given, message):
    with pytest.raises(InputError) as caught:
        settings(**given)
    assert message in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_variables_that_kubernetes_adds_for_services_are_no_settings(settings):
    links = ("PORT", "SERVICE_HOST", "KAFKA_PORT_9092_TCP", "KAFKA_SERVICE_PORT", "REDIS_PORT")
    assert settings(**dict.fromkeys((*links, "IMAGE"), "tcp://10.0.0.1:9092")) == Settings()


def test_the_manual_gives_every_setting_with_its_default():
    manual = (ROOT / "docs" / "settings.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(\w+)` \| (.*?) \|", manual, re.MULTILINE))
    assert rows.keys() == {*SIMPLE, *TABLES}
    for name, field in SIMPLE.items():
        if field.default not in (None, ()):
            assert rows[name] == f"`{field.default}`", name
    section = manual.partition("## Per placement")[2].partition("\n## ")[0]
    assert {name for name in rows if f"| `{name}` |" in section} == {
        *PlacementSettings.__struct_fields__
    }
