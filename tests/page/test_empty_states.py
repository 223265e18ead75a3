import pytest
from playwright.sync_api import expect

from producer_sim.stack.child import free_port
from tests.support.servers import embedded
from tests.support.site import Site

PASSWORD = "s3cret-word"
MARKUP = "<b class='injected'>x</b> & ünï"


@pytest.fixture
def site(tmp_path):
    with embedded(tmp_path, "--requirepass", PASSWORD) as servers:
        servers.redis = servers.redis.replace("//", f"//:{PASSWORD}@")
        with Site(servers, tmp_path, partitions=1) as site:
            yield site


def test_the_page_says_why_it_is_empty_from_a_first_start_to_an_outage(page, site):
    worker = site.start_worker("--simulator", f"http://127.0.0.1:{free_port()}")
    page.goto(worker.url)
    expect(page.locator("#welcome")).to_contain_text("No products yet")
    expect(page.locator("#placement")).to_be_disabled()

    site.send("products", {"product_id": MARKUP, "profit": 4.5}, key=MARKUP)
    expect(page.locator("#welcome")).to_contain_text("No arrivals yet")
    expect(page.locator("#dead-letters")).to_contain_text("None")

    site.send("arrivals", {"arrival_id": "a1", "placement": MARKUP, "segment": MARKUP}, b"{")
    expect(page.locator(".slot .id")).to_have_text(MARKUP)
    expect(page.locator(".slot")).to_contain_text("4.50")
    expect(page.locator(".slot")).not_to_contain_text("earns its place")
    expect(page.locator("#launches")).to_contain_text(f"{MARKUP}0 of 100 epochs")
    expect(page.locator("option")).to_have_text([MARKUP, MARKUP])
    expect(page.locator(".injected")).to_have_count(0)
    expect(page.locator("#valuations")).to_contain_text("Nothing learned yet")
    expect(page.locator("#earnings")).to_contain_text("window of 10 min")
    expect(page.locator("#regret")).to_contain_text("The simulator does not answer")
    expect(page.locator("#dead-letters li")).to_have_text("not-json1")
    assert "NaN" not in page.inner_text("body")

    page.click("#pause")
    expect(page.locator("#status")).to_have_text("Paused")
    page.click("#pause")

    site.servers.valkey.child.kill()
    expect(page.locator("#status")).to_have_text("Not ready")
    expect(page.locator("#shop")).to_have_class("stale")
    expect(page.locator("#notice")).to_contain_text("Redis at 127.0.0.1")
    answers = [worker.get(f"/api/{name}") for name in ("worker", "directory", "segment")]
    assert [status for status, _ in answers] == [200, 503, 503]
    assert PASSWORD not in page.content() + str(answers)

    worker.kill()
    expect(page.locator("#status")).to_have_text("Offline")
