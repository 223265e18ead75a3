"""`tierflow-sim` as a process."""

import json
import signal
import subprocess
import sys

import psutil
import pytest

from producer_sim.stack.child import ChildProcess
from tests.support.waiting import until

SIM = [sys.executable, "-m", "producer_sim"]
HTTP = ["--http", "127.0.0.1:0"]


def test_demo_runs_the_whole_loop_from_a_warm_start(tmp_path):
    scenario = tmp_path / "small.toml"
    scenario.write_text("rate = 200\nhistory = 4000\n[catalogue]\nproducts = 15\n")
    command = [*SIM, "demo", "--scenario", scenario, "--duration", "2", "--window", "600", "--json"]
    result = subprocess.run([*command, *HTTP], capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    summary = json.loads(result.stdout)
    assert summary["arrivals"] == summary["offers"] == 400
    assert 0 < summary["purchases"] < 400
    assert abs(summary["regret"]) < 0.05 * summary["profit"]


@pytest.mark.parametrize("command", [["demo", "--rate", "50"], ["stack"]])
def test_ctrl_c_leaves_no_process_behind(tmp_path, command):
    with ChildProcess("the simulator", [*SIM, *command, *HTTP], tmp_path / "log") as sim:
        sim.wait_for(lambda: "Ctrl-C stops it all" in sim.log, "start")
        children = psutil.Process(sim.process.pid).children(recursive=True)
        sim.process.send_signal(signal.SIGINT)
        assert sim.process.wait(90) == 0, sim.log
    assert len(children) == 2
    assert not any(child.is_running() for child in children)
    assert "Traceback" not in sim.log


def test_run_speaks_only_kafka_to_a_pipeline_that_it_did_not_start(site):
    worker = site.start_worker("--capacity", "2,3")
    site.env["TIERFLOW_REDIS"] = "not a URL"
    flags = ("--scenario", "unruly", "--rate", 300, "--duration", 1, "--json")
    result = site.tierflow("run", *flags, module="producer_sim")
    assert result.returncode == 0, result.stderr
    summary = json.loads(result.stdout)
    assert summary["offers"] == worker.metric("tierflow_offers_total") == 300
    until(lambda: worker.metric("tierflow_purchases_total") == summary["purchases"])
    assert worker.metric("tierflow_profit_total") == pytest.approx(summary["profit"])
    assert worker.metric("tierflow_repeated_offers_total") > 0
    assert worker.metric("tierflow_dead_letters_total") == 0


def test_bench_measures_memory_and_judges_it():
    flags = ["--only", "memory", "--rounds", "1", "--open-offers", "8000", "--json"]
    report = json.loads(subprocess.check_output([*SIM, "bench", *flags], timeout=200))
    assert report["cases"]["memory"]["open_offers"] == 8000
    assert "Redis bytes per open offer" in [target["what"] for target in report["targets"]]
