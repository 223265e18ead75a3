import base64
import time

import pytest

# A replay keeps this time, and a broker's retention would delete a much older record.
WRITTEN = int(time.time() - 3600) * 1000


@pytest.fixture
def refuse(site):
    def refuse(value, reason, offset, key=None, **more):
        headers = {
            "reason": reason,
            "detail": "what was wrong",
            "topic": site.topics["choices"],
            "partition": "3",
            "offset": str(offset),
            "timestamp": str(WRITTEN),
        }
        site.send("dead_letters", value, key=key, headers=headers | more)

    return refuse


def listed(tierflow, *flags):
    return tierflow("dead-letters", "list", "--json", *flags).json()["dead_letters"]


def test_an_empty_topic(tierflow):
    assert tierflow("dead-letters").ok() == "No dead letters.\n"
    assert tierflow("dead-letters", "replay", "--json").json() == {"replayed": 0}


def test_the_list_gives_each_record_once_and_whole(tierflow, site, refuse):
    refuse(b"\x00\xff\x1b[2J", "not-json", 7, key="é")
    refuse(b"\x00\xff\x1b[2J", "not-json", 7, key="é")
    refuse(None, "empty", 8)
    site.send("dead_letters", b"from another program")

    binary, empty, foreign = listed(tierflow)
    assert base64.b64decode(binary["value_base64"]) == b"\x00\xff\x1b[2J"
    assert [binary[name] for name in ("key", "offset", "timestamp")] == ["é", 7, WRITTEN]
    assert (empty["value"], foreign["reason"], foreign["topic"]) == (None, "unknown", None)

    table = tierflow("dead-letters").ok()
    assert "3 dead letters: 1 not-json, 1 empty, 1 unknown." in table
    assert f"{site.topics['choices']}:3:7" in table
    assert "\x1b" not in table


def test_filters(tierflow, site, refuse):
    for offset, reason in enumerate(["late", "stale", "late", "limit"]):
        refuse(b"{}", reason, offset)

    def offsets(*flags):
        return [letter["offset"] for letter in listed(tierflow, *flags)]

    assert offsets("--reason", "late", "--reason", "limit", "--limit", 2) == [2, 3]
    assert offsets("--record", f"{site.topics['choices']}:3:1", "--since", "2001-01-01") == [1]
    assert offsets("--since", "2200-01-01T00:00+02:00") == offsets("--topic", "other") == []
    assert "did you mean 'stale'" in tierflow("dead-letters", "--reason", "stael").refused()
    assert "expected a time" in tierflow("dead-letters", "--since", "monday").refused()


def test_a_replay_repeats_key_bytes_and_time(tierflow, site, refuse):
    refuse(b"\xffwhole", "unknown-offer", 1, key=b"k")
    refuse(b"\xffwhole", "unknown-offer", 2, key=b"k")
    refuse(b"cut sh", "limit", 3, truncated="9000000")
    result = tierflow("dead-letters", "replay")
    assert result.ok() == "Replayed 1 record.\n"
    assert "Skipped 1 letter" in result.err

    tierflow("dead-letters", "replay", "--fresh").ok()
    first, fresh = site.records("choices", at_least=2)
    assert (first.key(), first.value(), first.timestamp()[1]) == (b"k", b"\xffwhole", WRITTEN)
    assert fresh.timestamp()[1] != WRITTEN


def test_a_missing_topic_is_named(tierflow):
    result = tierflow("dead-letters", "--dead-letters-topic", "absent")
    assert "there is no topic absent" in result.refused(status=1)
