"""docs/tutorial.md, run as it is printed, with fewer customers."""

import argparse
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

from consumer.settings.loading import load
from producer_sim.stack.local import local_stack
from producer_sim.stack.worker import WorkerProcess
from tests.support.waiting import until

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text()
SETTINGS = ROOT / "examples/tutorial/settings.toml"
CUSTOMERS = 300


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_printed_settings_are_those_of_the_file():
    assert tomllib.loads(*blocks("toml")) == tomllib.loads(SETTINGS.read_text())


def test_the_export_and_the_orders_lead_to_a_report_and_an_explanation():
    catalogue, preview, storefront, report, explain = blocks("sh")
    with local_stack() as stack:
        configured = stack.env | {"TIERFLOW_CONFIG": str(SETTINGS)}
        stack.create_topics(load(argparse.Namespace(config=None), configured))
        path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
        env = os.environ | configured | {"PATH": path}

        def shell(block):
            return subprocess.check_output(["bash", "-ec", block], env=env, cwd=ROOT, text=True)

        assert "20 products" in shell(catalogue)
        assert blocks("text")[0] in shell(preview)
        flags = ["--deadline", "50", "--max-age", "600"]
        with WorkerProcess(flags, stack.folder / "log", configured, command="serve") as server:
            server.wait_until_ready()
            env["API"] = server.url
            orders = re.search(r"placed (\d+) orders", shell(f"{storefront.strip()} {CUSTOMERS}"))
            until(lambda: server.metric("tierflow_learned_offers_total") == CUSTOMERS)
            assert server.metric("tierflow_purchases_total") == int(orders[1]) > 0
        arms = re.findall(r"^(?:policy|holdout) +(\d+)", shell(report), re.MULTILINE)
        assert len(arms) == 2 and sum(map(int, arms)) == CUSTOMERS
        assert "Paper filters (paper-filters) in the placement default" in shell(explain)
