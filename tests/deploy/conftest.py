import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def deploy():
    return Path(__file__).parents[2] / "deploy"


@pytest.fixture(scope="session")
def compose(need, deploy):
    """The services as Compose itself reads them, given some variables. It needs no engine."""
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    program = need(shutil.which("docker-compose", path=path), "docker-compose")

    def services(**variables):
        command = [program, "--file", deploy / "compose.yaml", "config", "--format", "json"]
        read = subprocess.run(command, env={"PATH": path} | variables, capture_output=True)
        assert read.returncode == 0, read.stderr
        return json.loads(read.stdout)["services"]

    return services


@pytest.fixture(scope="session")
def promtool(need):
    program = need(shutil.which("promtool"), "promtool")

    def check(*arguments, stdin=""):
        done = subprocess.run([program, *arguments], input=stdin, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return check
