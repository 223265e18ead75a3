import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from producer_sim.stack.valkey import Valkey

EXAMPLES = Path(__file__).parents[2] / "examples"
REDIS_COMMANDS = [
    ["status"],
    ["report"],
    ["export"],
    ["backup", "-"],
    ["restore", Path(__file__).parent / "backup-format-1.json"],
    ["import", EXAMPLES / "history.csv"],
]


@pytest.fixture
def nobody():
    """An address on loopback that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize("arguments", REDIS_COMMANDS, ids=lambda arguments: arguments[0])
def test_redis_being_down_is_one_line_without_the_password(command, nobody, arguments):
    (line,) = command(*arguments, "--redis", f"redis://:hunter2@{nobody}").refused(1).splitlines()
    assert f"Redis at {nobody}" in line
    assert "hunter2" not in line


def test_a_wrong_password_or_url_is_explained_and_not_repeated(command, tmp_path):
    with Valkey(tmp_path, ("--requirepass", "right")) as server:
        at = f"127.0.0.1:{server.port}"
        command("status", "--redis", f"redis://:right@{at}").ok()
        wrong = command("status", "--redis", f"redis://:hunter2@{at}").refused(status=1)
        malformed = command("status", "--redis", f"redis://:hunter2/x@{at}").refused()
    assert "refused the login" in wrong
    assert "percent-encoded" in malformed
    assert "hunter2" not in wrong + malformed


def test_kafka_being_down_is_one_line_without_the_password(site, nobody):
    login = "security.protocol=SASL_PLAINTEXT sasl.mechanism=PLAIN sasl.username=me"
    options = [f"-X{option}" for option in (*login.split(), "sasl.password=hunter2")]
    commands = [["dead-letters"], ["products", "load", EXAMPLES / "catalogue.csv"]]
    with ThreadPoolExecutor() as pool:
        results = pool.map(lambda c: site.tierflow(*c, "--bootstrap", nobody, *options), commands)
    for result in results:
        assert result.returncode == 1
        (line,) = result.stderr.splitlines()
        assert f"Kafka at {nobody} does not answer" in line
        assert "Connection refused" in line
        assert "hunter2" not in line
