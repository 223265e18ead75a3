"""Taking over from real workers of the release that wrote format 1, which git history holds."""

import signal
import subprocess
from pathlib import Path

import pytest

from consumer.storage.meta import read_meta
from tests.support.waiting import until

FORMAT_1_RELEASE = "aee34b3"

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def release(tmp_path_factory, need):
    folder = tmp_path_factory.mktemp("release")
    git = ["git", "-C", Path(__file__).parents[2], "archive", FORMAT_1_RELEASE]
    archive = need(subprocess.run(git, capture_output=True).stdout, "the repository's history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def buy_once(shop, count):
    """Traffic that both releases read alike: at most one purchase from an offer, and no clicks."""
    for number, offer in enumerate(shop.collect(shop.arrive(count))):
        shop.answer(offer["arrival_id"], offer["tiers"][0][0] if number % 3 else None)


@pytest.mark.parametrize("old_worker", ["stopped", "running", "frozen"])
def test_a_new_worker_takes_over_open_offers_and_old_workers_exit(shop, site, release, old_worker):
    shop.stock()
    old = shop.start_worker(source=release)
    buy_once(shop, 100)
    shop.close_window()
    buy_once(shop, 100)
    shop.wait_until_read("arrivals", "choices")
    unanswered = shop.collect(shop.arrive(300))
    assert read_meta(site.store).format == 1

    if old_worker == "stopped":
        assert old.stop() == 0
    elif old_worker == "frozen":
        old.process.send_signal(signal.SIGSTOP)
    shop.start_worker()
    assert read_meta(site.store).format == 2
    if old_worker == "running":
        until(lambda: old.process.poll() is not None, "the old worker to exit")
    shop.trade(300)
    shop.wait_until_read("arrivals", "choices")
    shop.pass_time()
    if old_worker == "frozen":
        old.process.send_signal(signal.SIGCONT)
    shop.wait_until_learned()

    # The offers that were left open got orders and clicks too, which format 1 could not hold.
    assert any(len(shop.choices[offer["arrival_id"]]) > 1 for offer in unanswered)
    assert shop.counts() == shop.expected()
    if old_worker != "stopped":
        assert until(old.process.poll, "the old worker to exit") == 1
        assert "format 2" in old.log
