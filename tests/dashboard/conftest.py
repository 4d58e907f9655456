import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness import CHROMIUM, launch_chromium

# Keeps the pitch of each pulse of sound in `pulses`.
SPY_ON_SOUND = """
window.pulses = [];
OscillatorNode.prototype.stop = () => {};
OscillatorNode.prototype.start = function () { pulses.push(this.frequency.value) };
"""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed; set AHE_CHROMIUM if it is")
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture
def page(browser):
    """A page that fails its test if it logs an error or asks another host for anything."""
    with browser.new_context(viewport={"width": 1400, "height": 900}, ignore_https_errors=True) as context:
        context.add_init_script(SPY_ON_SOUND)
        page = context.new_page()
        page.errors, asked = [], []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: asked.append(request.url))
        yield page
        assert page.errors == []
        assert [
            url for url in asked if url.split("/")[2].split(":")[0] not in ("127.0.0.1", "localhost", "")
        ] == []
