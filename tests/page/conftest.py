import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
]


@pytest.fixture
def page(need):
    """A tab that fails the test on a script error, or if the page breaks its own CSP."""
    chromium = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    expect.set_options(timeout=90_000)
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page = browser.new_page(viewport={"width": 1360, "height": 900})
        page.set_default_timeout(90_000)
        page.on("pageerror", errors.append)
        page.on("console", lambda message: errors.append(message.text))
        yield page
        browser.close()
    assert [error for error in errors if "Failed to load resource" not in str(error)] == []
