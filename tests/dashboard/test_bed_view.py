"""The pulse, the trends, the wave's scale and a bed's own alarms, in a real browser on one quiet ward."""

import re
import socket
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.clients.control import RawControl
from monitor.clients.reporter import Reporter
from monitor.protocol.control import PartReport, StartTest
from monitor.review.figures import PPV_CONDITIONS
from tests.gateways import MMHG, obx, result
from tests.harness import Site, wait_for
from tests.hl7.test_listener import exchange
from tests.wards import flat, minutes, wave
from tests.web import call


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("ward")) as site:
        site.configure('timezone = "UTC"\n[beds.Empty]\nlow_mmhg = 60')
        site.serve()
        site.beds, site.raw = site.feed(), site.enter_context(RawControl([site.endpoints]))
        site.port = site.listener("dashboard")[1]
        yield site


@pytest.fixture(autouse=True)
def each_test_has_its_own_patients(ward):
    yield
    for state in ward.raw.snapshot().beds:
        if state.stream and state.stream.state != "discharged" and state.bed != "*":
            ward.raw.discharge(state.bed, "Nurse A")


def send(ward, bed, samples, rate_hz=1, kind="mean"):
    start = datetime.now(UTC) - timedelta(seconds=len(samples) / rate_hz)
    stream = ward.beds.stream(bed, rate_hz, kind=kind, start=start, interval_s=255)
    stream.send(samples)
    ward.beds.flush()
    return stream


def visit(ward, page, place=""):
    page.goto(f"http://127.0.0.1:{ward.port}/#{place}")
    page.fill("#who", "Nurse B")


def scale_of(page, chart):
    labels = [int(text) for text in page.locator(f"{chart} text").all_text_contents() if text.isdecimal()]
    return labels and (min(labels), max(labels))


RANGES = """async (steps) => {
  const { liveRange } = await import(new URL("range.js", document.querySelector("script[type=module]").src));
  let [seconds, range] = [[], null];
  return steps.map(([count, quality, ...samples]) => {
    for (let at = 0; at < count; at++) {
      seconds = [...seconds.slice(-29), { quality, samples }];
      range = liveRange(seconds, 60, range);
    }
    return range;
  });
}"""


def test_the_scale_follows_the_patient_and_not_the_handling_of_the_line(ward, page):
    steps = [
        ((30, "good", 70, 120), [50, 130]),
        ((6, "no-pulse", 90, 250), [50, 130]),  # a blood sample
        ((1, "good", 70, 190), [50, 130]),
        ((4, "flush", 300, 300), [50, 130]),
        ((8, "zeroing", 0, None), [50, 130]),
        ((30, "good", 66, 112), [50, 130]),  # too small a change
        ((1, "good", 26, 46), [20, 130]),
        ((30, "good", 26, 46), [20, 70]),
        ((1, "no-pulse", 14, 15), [10, 70]),
        ((30, "no-pulse", 59, 60), [10, 70]),
        ((30, "zeroing", 0, 0), [0, 120]),
        ((30, "no-pulse", 59, 60), [20, 70]),  # the least span
    ]
    visit(ward, page)
    assert page.evaluate(RANGES, [step for step, _ in steps]) == [wanted for _, wanted in steps]


@pytest.mark.drill
def test_a_low_wave_and_its_strip_fill_their_charts_under_the_target(ward, page):
    send(ward, "Low", wave(130, 33, 20), 125, "waveform")
    visit(ward, page, "bed=Low")
    wait_for(lambda: scale_of(page, "#wave") == (20, 70))
    page.get_by_role("button", name="Wave before !!! Severe").first.click()
    wait_for(lambda: scale_of(page, "#strip") == (20, 70))
    trace, shade = (page.locator(f"#strip .{name}").bounding_box() for name in ("trace", "under-target"))
    assert trace["y"] > shade["y"]
    assert trace["height"] > 0.4 * shade["height"]


def test_a_tile_of_any_size_shows_the_pulse_until_the_wave_or_the_ward_is_lost(ward, page):
    stream = send(ward, "Pulse", wave(130, heart_rate=120), 125, "waveform")
    send(ward, "Numbers", minutes((3, 80)))
    visit(ward, page)
    tile = page.locator("[data-bed=Pulse]")
    pulse = tile.locator(".pulse b")
    expect(pulse).to_have_text("120")
    expect(page.locator("[data-bed=Numbers] .map")).to_have_text("80")
    expect(page.locator("[data-bed=Numbers] .pulse")).to_be_hidden()
    for width, height in ((180, 150), (230, 175), (270, 220), (300, 150), (600, 460)):
        tile.evaluate(f"(tile) => tile.style = 'width: {width}px; height: {height}px'")
        room, box, beside = (tile.locator(one).bounding_box() for one in (".reading", ".pulse b", ".map"))
        assert 14 < box["height"] < beside["height"]
        assert box["y"] + box["height"] <= room["y"] + room["height"]
    stream.send(flat(5, 80))
    expect(pulse).to_have_text("--")
    stream.send(wave(10, heart_rate=120))
    expect(pulse).to_have_text("120")
    page.route("**/api/v1/beds?*", lambda route: route.fulfill(body="{}"))
    expect(pulse).to_have_text("--")


@pytest.mark.drill
def test_the_bed_view_has_a_chart_for_each_value_that_the_stay_has(ward, page):
    beats = wave(180, heart_rate=120)
    send(ward, "Wave", np.r_[beats, np.full(125 * 60, np.nan), beats, wave(5)], 125, "waveform")
    send(ward, "Mean", minutes((3, 80)))
    visit(ward, page, "bed=Wave")
    for chart, pieces in (("map", 2), ("extremes", 2), ("pulse", 2), ("ppv", 2)):
        trace = page.locator(f"#chart-{chart} .trace").first
        expect(trace).to_have_attribute("d", re.compile(f"^(M[^M]*){{{pieces}}}$"))
        assert trace.get_attribute("d").startswith(page.get_attribute("#chart-map .trace", "d").split()[0])
    assert page.locator("h2:has(+ #chart-ppv)").inner_text().split() == PPV_CONDITIONS.split()
    page.hover("#chart-pulse", position={"x": 50, "y": 10})
    expect(page.locator("#readout")).to_contain_text("pulse 120 · variation")
    visit(ward, page, "bed=Mean")
    expect(page.locator("#chart-map .trace")).to_have_attribute("d", re.compile("^M[^M]*$"))
    expect(page.locator("#trends h2:visible")).to_have_count(4)
    expect(page.locator("#trends svg:visible")).to_have_count(4)


def test_a_test_sounds_and_says_nothing_of_the_patient_and_gives_way_to_a_real_call(ward, page):
    stream = send(ward, "A", minutes((20, 80)))
    visit(ward, page)
    tile = page.locator("[data-bed=A]")
    said = tile.locator(".headline, .map, .advice, .chance")
    expect(said).to_have_text(["Clear", "80", "No warning", "<1%"])
    page.click("#sound-off")
    ward.raw.act(StartTest(bed="A", by="Engineer", seconds=200))
    wait_for(lambda: 880 in page.evaluate("pulses"))
    expect(page.locator(".call.test a")).to_have_text("A · TEST ALARM")
    expect(said).to_have_text(["Clear", "80", "No warning", "<1%"])
    expect(tile).to_have_class("tile")
    expect(page.locator("#counts")).to_have_text("1 bed")
    (stay,) = call(ward.port, "handover?bed=A").json
    assert stay["calls"] == stay["open_alarms"] == []
    assert call(ward.port, "stay?bed=A").json["alarms"] == []

    stream.send(minutes((6, np.nan)))
    wait_for(lambda: page.evaluate("pulses.at(-1)") == 523)
    expect(page.locator(".call .why")).to_have_text(["!! Signal unusable", "TEST ALARM"])
    expect(tile.locator(".headline")).to_have_text("!! Signal unusable")
    tile.get_by_role("button", name="Acknowledge TEST ALARM").click()
    expect(page.locator(".call .why")).to_have_text(["!! Signal unusable"])


def test_an_empty_bed_with_an_alarm_offers_only_to_admit_and_is_in_no_hand_over(ward, page):
    ward.raw.act(StartTest(bed="Empty", by="Engineer", seconds=200))
    visit(ward, page, "bed=Empty")
    expect(page.locator("#bed .headline")).to_have_text("NO PATIENT")
    expect(page.locator("#counts")).to_have_text("0 beds")
    expect(page.locator("#bed").get_by_role("button")).to_have_text(["Acknowledge", "Admit"])
    assert call(ward.port, "handover?bed=Empty").json == []

    listener = ward.enter_context(closing(Reporter([ward.endpoints], None)))
    listener.send(PartReport("hl7", refused={"Empty": "its unit is kPa"}))
    expect(page.locator("#bed .headline")).to_have_text("!! Values refused")
    expect(page.locator("#bed-note")).to_contain_text("its unit is kPa")
    expect(page.locator("#counts")).to_have_text("1 bed · 1 calling · 1 not monitored")
    page.click("#bed .act")
    page.locator("#admit-form button").click()
    expect(page.locator("#bed .act")).to_have_text("Act")
    (stay,) = call(ward.port, "handover?bed=Empty").json
    assert [alarm["condition"] for alarm in stay["open_alarms"]] == ["refused"]
    for name in ("TEST ALARM", "!! Values refused"):
        page.get_by_role("button", name=f"Acknowledge Empty: {name}").click()
    expect(page.locator(".call.ringing")).to_have_count(0)
    ward.raw.standby("Empty", "Nurse A")
    listener.send(PartReport("hl7"))
    expect(page.locator(".call")).to_have_count(0)


def test_a_tile_with_no_line_gives_the_cuffs_pressure_as_the_cuffs(ward, page):
    began_s = int(time.time()) - 200
    with socket.create_connection(("127.0.0.1", ward.listener("hl7")[1]), 30) as gateway:
        for second in range(0, 200, 5):
            row = 81 if second < 100 else obx("150303^^MDC", 38, MMHG)
            exchange(gateway, result(began_s + second, row, bed="Cuffed"))
    visit(ward, page)
    expect(page.locator(".tile", has_text="Cuffed")).to_contain_text(
        re.compile(r"!!! No arterial line.*cuff 38, ")
    )
