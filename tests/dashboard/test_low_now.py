"""A tile whose pressure has just fallen, before any alarm."""

from playwright.sync_api import expect

from tests.dashboard.test_page import open_ward, order, start
from tests.harness import wait_for


def test_it_says_so_and_moves_up_at_once(site, page):
    open_ward(site, page)
    start(site, "A", (20, 80), (1, 58), (2, 80))
    stream = start(site, "B", (20, 80))
    headline = page.locator("[data-bed=B] .headline")
    expect(headline).to_have_text("Clear")
    wait_for(lambda: order(page) == ["A", "B"])
    stream.send([50, 42, 36, 35, 35, 35])
    expect(headline).to_have_text("! MAP low now")
    wait_for(lambda: order(page) == ["B", "A"])
    assert site.control().snapshot("B").beds[0].alarms == []
    stream.send([80] * 4)
    expect(headline).to_have_text("Clear")
