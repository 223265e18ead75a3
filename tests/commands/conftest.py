import json
import os
from typing import NamedTuple

import pytest

from consumer.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def ok(self):
        assert self.status == 0, self.err
        return self.out

    def json(self):
        return json.loads(self.ok(), parse_constant=pytest.fail)

    def refused(self, status=2):
        assert self.status == status, self.out + self.err
        return self.err


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `tierflow` in this process, with none of the caller's settings."""
    for name in list(os.environ):
        if name.startswith("TIERFLOW_") and not name.startswith("TIERFLOW_TEST_"):
            monkeypatch.delenv(name)

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return command


@pytest.fixture
def tierflow(command, site, monkeypatch):
    """Run `tierflow` against the test's own topics and key prefix."""
    for name, value in site.env.items():
        monkeypatch.setenv(name, value)
    return command


@pytest.fixture
def write(tmp_path):
    def write(text, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(text.encode())
        return path

    return write
