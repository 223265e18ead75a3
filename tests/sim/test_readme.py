"""The README's walk-through, run as it is printed."""

import argparse
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

from consumer.settings.loading import load
from producer_sim.stack.local import local_stack
from producer_sim.stack.worker import WorkerProcess
from tests.support.waiting import until

README = (Path(__file__).parents[2] / "README.md").read_text()


def test_kcat_alone_launches_arrives_reads_and_chooses(need):
    need(shutil.which("kcat"), "kcat")
    launch, visit = [b for b in re.findall(r"```sh\n(.*?)```", README, re.DOTALL) if "kcat" in b]
    (example,) = re.findall(r"```json\n(.*?)```", README, re.DOTALL)

    def shell(block):
        env = os.environ | stack.env
        return subprocess.check_output(["bash", "-ec", block], env=env, timeout=120)

    with local_stack() as stack:
        stack.create_topics(load(argparse.Namespace(config=None), stack.env))
        shell(launch)
        with WorkerProcess([], stack.folder / "worker.log", stack.env) as worker:
            offer = json.loads(shell(visit))
            until(lambda: worker.metric("tierflow_purchases_total", tier="2") == 1)
    assert offer.keys() == json.loads(example).keys()
    assert sorted(offer["tiers"][0] + offer["tiers"][1]) == ["jam", "mug", "tea"]
