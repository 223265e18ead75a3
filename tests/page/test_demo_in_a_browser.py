import re
import sys

import pytest
from playwright.sync_api import expect

from producer_sim.stack.child import ChildProcess

SCENARIO = """
rate = 150
catalogue = { products = 12, launches = 2, launch_every = 50, valuation_median = 0.2 }
customers = { placements = ["home", "email"], segments = 2 }

[worker]
seed = 1
window = 1
max_age = 600

[worker.placements.home]
capacity = [2, 3]
holdout_share = 0.4
holdout_tiers = [["p001", "p002"], ["p003"]]

[worker.placements.email]
capacity = [1, 1, 1]
min_epochs = 1_000_000
"""


@pytest.fixture
def demo_url(tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(SCENARIO)
    command = [sys.executable, "-m", "producer_sim", "demo", "--scenario", str(scenario)]
    with ChildProcess(
        "the demo", [*command, "--http", "127.0.0.1:0"], tmp_path / "demo.log"
    ) as demo:
        yield demo.wait_for(lambda: re.search(r"Dashboard +(\S+)\n", demo.log), "start", 120)[1]


def test_a_merchandiser_looks_through_the_running_demo(page, demo_url):
    requested = set()
    page.on("request", lambda request: requested.add(request.url))
    page.goto(demo_url + "/?placement=home")
    expect(page.locator("#status")).to_have_text("Live")
    expect(page.locator("#placement option")).to_have_text(["email", "home"])
    expect(page.locator("#segment option")).to_have_count(2)

    page.select_option("#placement", "home")
    expect(page.locator(".tier")).to_have_count(2)
    expect(page.locator("#tiers")).to_contain_text("earns its place")
    expect(page.locator("#valuations .track .interval").first).to_be_visible()
    expect(page.locator("#valuations .track .truth").first).to_be_visible()
    expect(page.locator("#trial")).to_contain_text(re.compile(r"\d per customer \(95% interval"))
    for chart, unit in {
        "earnings": "profit per customer",
        "regret": "profit lost",
        "throughput": "per second",
        "latency": "milliseconds",
        "lag": "records",
    }.items():
        expect(page.locator(f"#{chart} svg")).to_contain_text(unit)
        line = page.locator(f"#{chart} .line.first")
        expect(line).to_have_attribute("d", re.compile(r"^M[\d. ]+[Lh]"))
    page.locator("#earnings").hover()
    expect(page.locator("#earnings .legend")).to_contain_text(re.compile(r"realised \d"))

    page.select_option("#placement", "email")
    page.select_option("#segment", index=1)
    chosen = page.input_value("#segment")
    page.reload()
    expect(page.locator("#segment")).to_have_value(chosen)
    expect(page.locator(".tier")).to_have_count(3)
    expect(page.locator("#trial-card")).to_be_hidden()
    for product in ("p014", "p013"):
        row = page.locator("#launches tr", has_text=product)
        expect(row).to_contain_text(re.compile(r"[\d,]+ of 1,000,000 epochs|earned a place"))
    expect(page.locator(".slot.learning")).to_have_text(re.compile(r"p01[34]being learned"))
    expect(page.locator("#today .bar")).to_have_count(24)
    expect(page.locator("#month .bar").last).not_to_have_attribute("height", "0")

    assert not re.search(r"NaN|undefined|null|Infinity", page.inner_text("body"))
    assert all(url.startswith(demo_url) for url in requested)

    body = page.locator("body")
    light = body.evaluate("body => getComputedStyle(body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    expect(body).not_to_have_css("background-color", light)
    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
