"""A shift, run from the page on real records."""

import csv
import io
import re
import threading
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import wfdb
from playwright.sync_api import expect

from tests.dashboard.scenes import SIZES, check_view, read, real_ward
from tests.harness import ROOT, free_port, json_lines, wait_for
from tests.wards import minutes
from tests.web import call

NAME, NOTE = "=1+1 <b>Ann</b>", '=HYPERLINK("x") <img src=x onerror=alert(1)> noradrenaline'
ZONE = ZoneInfo("Asia/Kathmandu")


def act(page, bed, *buttons, fill=None):
    page.get_by_role("button", name=f"Act on {bed}").click()
    if fill:
        page.fill(*fill)
    for name in buttons:
        page.locator("dialog[open]").last.get_by_role("button", name=name, exact=True).click()
    expect(page.locator("#actions")).to_be_hidden()


def plain_figures(maps, targets):
    measured = [(mmhg, target) for mmhg, target in zip(maps, targets, strict=True) if 10 <= mmhg <= 200]
    low = [10 <= mmhg <= target for mmhg, target in zip(maps, targets, strict=True)]
    covered = {
        at
        for first in range(len(low) - 29)
        if sum(low[first : first + 30]) >= 27
        for at in range(first, first + 30)
    }
    area = sum(max(target - mmhg, 0) for mmhg, target in measured)
    return {
        "measured_min": len(measured),
        "under_target_min": sum(low),
        "area_mmhg_min": area,
        "twa_mmhg": area / len(measured),
        "lowest_mmhg": min(measured)[0],
        "unmonitored_min": len(maps) - len(measured),
        "episodes": sum(at - 1 not in covered for at in covered),
    }


@pytest.mark.drill
def test_a_scripted_shift_hands_over_the_figures_of_a_plain_calculation(site, page, data):
    record = wfdb.rdrecord(str(data / "challenge-train/a40376"), channel_names=["ABPMean"])
    maps = record.p_signal[14_873 : 14_873 + 700, 0]
    maps[120:125] = maps[200:260] = np.nan  # the line is changed, and later the patient is away
    site.configure(f'timezone = "{ZONE}"\n[dashboard]\nplan = [["ICU-1", "", "ICU-2"]]')
    site.serve()
    port, feed, start = site.listener("dashboard")[1], site.feed(), datetime.now(UTC) - timedelta(minutes=700)
    page.goto(f"http://127.0.0.1:{port}/")
    headline = page.locator("#ward .headline")

    def play(bed, first, stop):
        feed.stream(bed, 1 / 60, kind="mean", start=start, interval_s=255).send(maps[first:stop], first)
        feed.flush()

    page.get_by_role("button", name="Admit a patient to ICU-1").click()
    page.locator("#admit-form button").click()
    page.get_by_role("button", name="Go on").click()  # with no name, nothing is done
    page.fill("#name-given", NAME)
    page.keyboard.press("Enter")
    expect(headline).to_have_text("WAITING FOR MONITOR")
    play("ICU-1", 0, 60)
    act(page, "ICU-1", "Target 65")
    expect(page.locator(".chip.target")).to_have_text("Target 65")
    play("ICU-1", 60, 120)
    act(page, "ICU-1", "Pause 15 min")
    play("ICU-1", 120, 125)
    expect(page.locator(".chip.state")).to_have_text("PAUSED 14 min")
    play("ICU-1", 125, 200)
    expect(page.locator(".chip.state")).to_be_hidden()
    page.get_by_role("button", name="Act on ICU-1").click()
    page.click("#standby")
    if page.is_visible("#confirm"):  # it asks only if the page shows an alarm just then
        page.click("#confirm-yes")
    expect(headline).to_have_text("STANDBY")
    play("ICU-1", 200, 260)
    expect(headline).to_have_text("STANDBY")
    act(page, "ICU-1", "Resume monitoring and alarms")
    play("ICU-1", 260, 300)
    act(page, "ICU-1", "Move to ICU-2")
    expect(page.locator("#ward > *")).to_have_text(
        [re.compile("ICU-1Not monitored"), "", re.compile("ICU-2.*Target 65")]
    )

    play("ICU-2", 300, 400)
    expect(headline).to_have_text("!!! Hypotensive episode")
    act(page, "ICU-2", "Target 55", "Back", "Close")  # which would end the alarm, and so asks first
    page.get_by_role("button", name="Acknowledge !!! Hypotensive episode").click()
    expect(page.locator(".alarm.acknowledged")).to_contain_text(NAME)
    act(page, "ICU-2", "Add note", fill=("#note", NOTE))
    play("ICU-2", 400, 700)

    page.click("#ward .title")
    expect(page.locator("#history")).to_contain_text(NOTE)
    page.focus("#trends")
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("Shift+ArrowLeft")
    then = (start + timedelta(minutes=690)).astimezone(ZONE)
    expect(page.locator("#readout")).to_contain_text(f"{then:%H:%M} · MAP {int(maps[689] + 0.5)} · target 65")
    assert any(
        re.fullmatch(r"\d\d:[03]0", text) for text in page.locator("#chart-map text").all_text_contents()
    )
    with page.context.expect_page() as opened:
        page.click("#bed-report")
    expect(opened.value.locator("body")).to_contain_text(NOTE)
    assert opened.value.locator("img, b, script").count() == 0
    assert site.run("history", "--bed", "ICU-2", "--report", site.folder / "live.html").returncode == 0
    assert "Moved from ICU-1 to ICU-2" in (site.folder / "live.html").read_text()
    page.bring_to_front()
    act(page, "ICU-2", "Discharge", "Discharge")

    page.get_by_role("link", name="Hand-over", exact=True).click()
    due, card = plain_figures(maps, [60] * 60 + [65] * 640), page.locator(".stay")
    expect(card.locator("h3")).to_contain_text("ICU-2 (left)")
    shown = dict(zip(*(card.locator(tag).all_text_contents() for tag in ("dt", "dd")), strict=True))
    assert shown["Target, mmHg"] == "60 → 65"
    assert shown["Time under target"] == "{} h {:02} min".format(*divmod(due["under_target_min"], 60))
    assert shown["Area under target, mmHg·min"] == f"{due['area_mmhg_min']:.0f}"
    assert (shown["Episodes"], due["episodes"] > 0) == (str(due["episodes"]), True)
    assert shown["Not monitored"].endswith("(standby 1 h 00 min)")
    for text in (NOTE, f"acknowledged by {NAME} after", "Alarms paused for 15 min", "Discharged"):
        expect(card).to_contain_text(text)
    assert (page.locator("#stays :is(img, b)").count(), page.pdf()[:4]) == (0, b"%PDF")

    (row,) = csv.DictReader(io.StringIO(call(port, "handover.csv").body.decode()))
    assert {name: float(row[name]) for name in due} == pytest.approx(due, abs=0.051)
    assert row["notes"].startswith(f"'{NOTE} ({NAME})")
    (late,) = json_lines(
        site.run("handover", "--since", (start + timedelta(minutes=300)).isoformat(), "--json").stdout
    )
    due = plain_figures(maps[300:], [65] * 400)
    assert {
        name: (late["figures"] | {"episodes": len(late["episodes"])})[name] for name in due
    } == pytest.approx(due, abs=0.051)


def test_the_wave_sweeps_with_its_rejected_seconds_and_an_alarm_keeps_its_own(site, page, data):
    site.serve()
    samples, stream = read(data / "long-waves/055"), site.feed().stream("A", 125, interval_s=255)
    site.control().admit("A")
    site.control().limits("A", "Dr B", low_mmhg=75, severe_mmhg=60)
    stream.send(samples[: 125 * 7470])
    page.goto(f"http://127.0.0.1:{site.listener('dashboard')[1]}/#bed=A")
    trace = page.locator("#wave .trace")
    expect(trace).to_have_attribute("d", re.compile("L"))
    assert page.locator("#wave .rejected-second").count() == 0
    stream.send(samples[125 * 7470 : 125 * 7484])  # the line is shut for a sample
    drawn = set()
    wait_for(lambda: drawn.add(trace.get_attribute("d")) or len(drawn) > 5)
    stream.send(samples[125 * 7484 : 125 * 7510])
    expect(page.locator("#wave .tag").first).to_have_text("No pulse")

    page.get_by_role("button", name="Wave before !!! Severe low MAP").click()
    expect(page.locator("#strip .trace")).to_have_attribute("d", re.compile(r"^M[^L]*(L[^L]*){2499}$"))
    expect(page.locator("#strip")).to_contain_text("10 s")
    page.hover("#strip")
    expect(page.locator("#strip-readout")).to_have_text(re.compile(r"(9|10)\.\d s before: \d\d mmHg, good"))
    page.keyboard.press("Escape")
    site.kill()
    expect(page.locator("#wave-note")).to_have_text("NOT CURRENT")
    expect(trace).to_have_count(0)
    page.errors[:] = [error for error in page.errors if "503" not in error]


@pytest.mark.drill
@pytest.mark.parametrize("beds", [4, 16, 40])
def test_every_view_fits_each_screen_shows_the_sickest_first_and_passes_axe(site, page, data, beds):
    site.serve()
    address = f"http://127.0.0.1:{site.listener('dashboard')[1]}/"
    real_ward(site, data, beds)
    site.control().standby("ICU-2", "Nurse A")
    site.control().pause("ICU-4", 10, "Nurse A")

    check = partial(check_view, page)
    for width, height in SIZES.values():
        page.set_viewport_size({"width": width, "height": height})
        page.goto(address)
        expect(page.locator("#ward .name").first).to_have_text("ICU-3")
        expect(page.locator("#urgent")).to_have_text("ICU-3 · MAP 36 · !!! Severe low MAP")
        for part in ("#urgent", "#sound", "#who", "#sound-off", "[data-bed=ICU-3] .alarm.top button"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
        check("ward", ".tile.high")
        page.click("[data-bed=ICU-3] .act")
        check("actions", "#standby")
        page.keyboard.press("Escape")
        page.click("#urgent")
        check("bed", "#history tr.high")
        page.click("#bed-handover")
        check("hand-over", ".stay")
        page.mouse.move(0, 0)
    page.goto(f"{address}#handover")
    check("the ward's hand-over", ".overview")
    page.goto(f"{address}api/v1/report?bed=ICU-3")
    check("report", "svg")
    page.errors[:] = [
        error for error in page.errors if "Content Security Policy" not in error
    ]  # axe's own requests


def test_the_ward_page_in_the_docs_works_from_another_site(site, page):
    (html,) = re.findall(r"```html\n(.*?)```", (ROOT / "docs/developers/api.md").read_text(), re.DOTALL)
    assert len(html.splitlines()) <= 36
    own, token = free_port(), "r" * 20
    (site.folder / "read").write_text(token)
    site.configure(f'[dashboard]\nread_token_file = "read"\norigins = ["http://localhost:{own}"]')
    site.serve()
    dashboard, port = site.listener("dashboard")
    (site.folder / "index.html").write_text(
        html.replace("https://ward.example", f"http://127.0.0.1:{port}").replace("READ_TOKEN", token)
    )
    files = site.enter_context(
        ThreadingHTTPServer(("127.0.0.1", own), partial(SimpleHTTPRequestHandler, directory=site.folder))
    )
    threading.Thread(target=files.serve_forever, daemon=True).start()
    site.callback(files.shutdown)
    stream = site.feed().stream("<i>A", 1, kind="mean", interval_s=255)
    stream.send(minutes((2, 40)))
    page.goto(f"http://localhost:{own}/")
    expect(page.locator("body")).to_contain_text("<i>A: MAP 40 severe")
    dashboard.kill()
    expect(page.locator("body")).to_have_text("NOT MONITORING", use_inner_text=True)
    stream.send(minutes((1, 41)))
    site.listener("dashboard", port=port)
    expect(page.locator("body")).to_contain_text("<i>A: MAP 41")
    site.control().standby("<i>A", "Nurse A")
    expect(page.locator("body")).to_have_text("<i>A: NOT MONITORED", use_inner_text=True)
    page.errors[:] = [error for error in page.errors if "Failed to load resource" not in error]
