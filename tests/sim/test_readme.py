"""The walk-throughs in the README and the manual, run as they are printed."""

import argparse
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from consumer.settings.loading import load
from producer_sim.stack.local import local_stack
from producer_sim.stack.worker import WorkerProcess
from tests.support.waiting import until

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("page", "tool"), [("README.md", "curl"), ("docs/kafka-by-hand.md", "kcat")]
)
def test_one_tool_launches_arrives_reads_and_chooses(need, page, tool):
    need(shutil.which(tool), tool)
    text = (ROOT / page).read_text()
    launch, visit = [b for b in re.findall(r"```sh\n(.*?)```", text, re.DOTALL) if tool in b]
    (example,) = re.findall(r"```json\n(.*?)```", text, re.DOTALL)

    with local_stack() as stack:
        stack.create_topics(load(argparse.Namespace(config=None), stack.env))
        env = os.environ | stack.env | {"no_proxy": "*"}

        def shell(block):
            return subprocess.check_output(["bash", "-ec", block], env=env, timeout=120)

        def start():
            log, flags = stack.folder / "worker.log", ["--deadline", "50"]
            server = WorkerProcess(flags, log, stack.env, command="serve")
            server.wait_until_ready()
            env["API"] = server.url
            return server

        with start():
            shell(launch)
        # A server is ready only once it has every product, so this needs no pause.
        with start() as server:
            printed = shell(visit).decode()
            until(lambda: server.metric("tierflow_purchases_total", tier="2") == 1)
    offer, _ = json.JSONDecoder().raw_decode(printed[printed.index('{"arrival_id":"a1"') :])
    assert offer.keys() == json.loads(example).keys()
    assert sorted(offer["tiers"][0] + offer["tiers"][1]) == ["jam", "mug", "tea"]
