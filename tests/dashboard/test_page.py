"""Real Chromium against a real dashboard and daemon."""

import re
import signal
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor import Status
from monitor.dashboard.callers import COOKIE
from monitor.protocol.conditions import CONDITIONS
from monitor.review.words import chance_text
from tests.harness import free_port, wait_for
from tests.wards import NOON, Rig, minutes, only, varying

STALE = re.compile("stale")


def open_ward(site, page):
    site.serve()
    site.dashboard, site.port = site.listener("dashboard")
    site.beds = site.feed()
    page.goto(f"http://127.0.0.1:{site.port}/")


def start(site, bed, *runs, interval_s=255):
    stream = site.beds.stream(bed, 1, kind="mean", interval_s=interval_s)
    stream.send(minutes(*runs))
    return stream


def order(page):
    return page.locator("#ward .name").all_text_contents()


def test_an_alarm_appears_and_stays_acknowledged_through_a_reload_and_a_crash(site, page):
    open_ward(site, page)
    expect(page.locator("#empty")).to_contain_text("ahe-monitor simulate", use_inner_text=True)
    stream = start(site, "A", (20, 80))
    expect(page.locator(".tile .headline")).to_have_text("Clear")
    stream.send(minutes((3, 41)))
    expect(page.locator(".tile.high.ringing .alarm")).to_contain_text("!!! Severe low MAP1 min")
    expect(page.locator(".tile .headline")).to_have_text("!!! Severe low MAP")
    expect(page.locator(".tile .map")).to_have_text("41")

    page.fill("#who", "Nurse <b>A</b>")
    page.get_by_role("button", name="Acknowledge !!! Severe low MAP, A").click()
    acknowledged = page.locator(".tile.high:not(.ringing) .alarm.acknowledged button")
    expect(acknowledged).to_have_text("✓ Nurse <b>A</b>")
    page.reload()
    expect(acknowledged).to_have_text("✓ Nurse <b>A</b>")

    site.kill()
    expect(page.locator("#stale")).to_contain_text("NOT MONITORING", use_inner_text=True)
    expect(page.locator(".tile :is(.map, .fraction, .chance)")).to_have_text(["--"] * 3)
    site.serve()
    expect(page.locator("#stale")).to_be_hidden()
    expect(acknowledged).to_have_text("✓ Nurse <b>A</b>")
    expect(page.locator(".tile .map")).to_have_text("41")


def test_a_tile_follows_the_care_actions_and_the_forecast_agrees_with_it(site, page):
    open_ward(site, page)
    control, headline = site.control(), page.locator("#ward .headline")
    stream = site.beds.stream("A", 1, kind="mean", start=NOON, interval_s=255)
    stream.send(minutes((28, 63)))
    expect(headline).to_have_text("Clear")
    control.pause("A", 10, "Nurse A")
    expect(headline).to_have_text("PAUSED 9 min")
    control.limits("A", "Nurse A", low_mmhg=65)
    stream.send(minutes((1, 62)))
    expect(page.locator(".tile.high:not(.ringing) .alarm button")).to_have_text("Paused")
    expect(page.locator(".tile :is(.mark, .advice, .chance)")).to_have_text(["65", "In an episode", "--"])
    control.resume("A", "Nurse A")
    stream.send(minutes((3, np.nan)))
    expect(page.locator(".tile.ringing .alarm.high .age")).to_have_text("was 62, 3 min ago")
    expect(page.locator(".alarm.low button")).to_be_hidden()

    control.transfer("A", "B", "Nurse A")
    site.beds.stream("B", 1, kind="mean", start=NOON, interval_s=255).send(minutes((2, 61)), stream.index)
    page.click(".tile[data-bed=B] a")
    expect(page.locator("#chart-map .trace")).to_have_attribute("d", re.compile(r"^M[^M]*M[^M]*$"))
    control.standby("B", "Nurse A")
    expect(page.locator("#bed :is(.headline, .map)")).to_have_text(["STANDBY", "--"])


WITHOUT_A_CHANCE = """async () => {
  const main = document.querySelector("script[type=module]").src;
  const { makeTile, showTile } = await import(new URL("tile.js", main));
  const { beds } = await (await fetch("api/v1/beds")).json();
  return Object.fromEntries(beds.map((bed) => {
    const tile = makeTile(bed.bed);
    bed.status.forecast.chance = null;
    showTile(tile, bed, { now: 0, stale: false });
    return [bed.bed, [tile.advice.textContent, tile.chance.textContent]];
  }));
}"""


def test_the_words_beside_the_chance_fit_both_it_and_the_warning(site, page):
    open_ward(site, page)
    stays = {  # the course, the words, and those with a model that has no chance
        "well": ([(20, 85)], "No warning", "No warning"),
        "near": ([(20, 52), (45, 80), (12, 63)], "", "No warning"),
        "falling": ([(20, 85), (1, 55)], "See MAP", "See MAP"),
        "dipped": ([(10, 70), (8, 52), (30, 90)], "◆ Warning", "◆ Possible"),
        "low": ([(20, 62), (4, 57)], "◆ Possible", "◆ Possible"),
        "long low": ([(10, 70), (22, 50)], "◆ Likely", "◆ Possible"),
    }
    for bed, (runs, *_) in stays.items():
        site.beds.stream(bed, 1, kind="mean", interval_s=255).send(varying(*runs))
    for bed, (runs, words, _) in stays.items():
        chance = only(Status, Rig().send(varying(*runs)))[-1].forecast.chance
        shown = page.locator(f".tile[data-bed='{bed}'] :is(.advice, .chance)")
        expect(shown).to_have_text([words, "--" if words == "See MAP" else chance_text(chance)])
    assert page.evaluate(WITHOUT_A_CHANCE) == {bed: [words, "--"] for bed, (*_, words) in stays.items()}


def test_beds_that_a_restarted_daemon_has_forgotten_are_named(site, page):
    open_ward(site, page)
    start(site, "A", (1, 40))
    site.beds.flush()
    expect(page.locator(".tile.high")).to_be_visible()
    site.kill()
    expect(page.locator("body")).to_have_class(STALE)
    page.click("#sound")  # the banner must not cover it
    site.state = site.folder / "fresh"
    site.serve()
    expect(page.locator("#absent")).to_contain_text(
        "NOT MONITORED. The system does not have: A", use_inner_text=True
    )
    start(site, "A", (1, 80))
    expect(page.locator("#absent")).to_be_hidden()


@pytest.mark.drill
@pytest.mark.parametrize("failure", ["dashboard killed", "dashboard frozen", "browser offline"])
def test_the_page_goes_stale_and_recovers_by_itself(site, page, failure):
    open_ward(site, page)
    stream = start(site, "A", (20, 80))
    expect(page.locator(".tile .map")).to_have_text("80")
    breaking, mending = {
        "dashboard killed": (site.dashboard.kill, lambda: site.listener("dashboard", port=site.port)),
        "dashboard frozen": [
            lambda s=s: site.dashboard.send_signal(s) for s in (signal.SIGSTOP, signal.SIGCONT)
        ],
        "browser offline": [lambda s=s: page.context.set_offline(s) for s in (True, False)],
    }[failure]
    breaking()
    expect(page.locator("body")).to_have_class(STALE)
    expect(page.locator(".tile .map")).to_have_text("--")
    stream.send(minutes((1, 70)))
    mending()
    expect(page.locator(".tile .map")).to_have_text("70")
    page.errors[:] = [error for error in page.errors if "net::ERR_" not in error]  # the browser's own notes


def test_a_silent_feed_shows_no_number_and_markup_stays_text(site, page):
    name = "<img src=x onerror=alert(1)>&\"'#%"
    open_ward(site, page)
    start(site, name, (20, 80), interval_s=1)
    expect(page.locator(".tile .headline")).to_have_text(f"!! {CONDITIONS['feed-silent'].name}")
    expect(page.locator(".tile .map")).to_have_text("--")
    page.click(".tile a")
    expect(page.locator("#history")).to_contain_text(CONDITIONS["feed-silent"].name)
    expect(page.locator("#bed .name")).to_have_text(name)
    expect(page.locator("#histogram-note")).to_contain_text("NOT CURRENT")
    assert page.locator("img").count() == 0


def test_tiles_sort_by_urgency_but_not_from_under_the_pointer_and_work_by_keyboard(site, page):
    open_ward(site, page)
    streams = {bed: start(site, bed, (20, 80)) for bed in "ABC"}
    expect(page.locator(".headline")).to_have_text(["Clear"] * 3)
    page.hover(".tile[data-bed=A]")
    streams["C"].send(minutes((2, 40)))
    wait_for(lambda: order(page) == ["A", "C", "B"])
    page.mouse.move(0, 0)
    wait_for(lambda: order(page) == ["C", "A", "B"])

    page.focus("#sound")
    for key in ("Tab", "Tab", "Enter", "A", "n", "n", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".alarm.acknowledged")).to_contain_text("✓ Ann")
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#bed .name")).to_have_text("A")
    page.keyboard.press("Escape")
    expect(page.locator("#ward")).to_be_visible()


def test_high_sounds_ten_pulses_and_medium_three_once_sound_is_on(site, page):
    open_ward(site, page)
    stream = start(site, "A", (20, 80), (2, 55))
    expect(page.locator(".tile.low")).to_be_visible()
    page.click("#sound-off")
    expect(page.locator("#sound")).to_have_text("Sound is on")
    expect(page.locator("#sound-off")).to_be_hidden()
    assert len(page.evaluate("pulses.splice(0)")) == 1  # to try the speaker
    stream.send(minutes((6, np.nan)))  # an open line
    assert wait_for(lambda: page.evaluate("pulses.splice(0)")) == [523] * 3
    stream.send(minutes((2, 40)))
    assert wait_for(lambda: page.evaluate("pulses.splice(0).filter((hertz) => hertz > 523)")) == [880] * 10


def test_a_page_opened_late_shows_the_same_as_one_open_all_along(site, page):
    def drawn(page):
        parts = map(page.inner_html, ("#bed-tile", ".trends", "#histogram", "#history", "#methods"))
        return [re.sub(r'\s*(style|class)="[^"]*"', "", html) for html in parts]

    site.configure('[forecast]\nmethods = ["svm", "control"]')
    open_ward(site, page)
    page.goto(f"{page.url}#bed=A")
    stream = start(site, "A", (40, 80), (10, np.nan))
    expect(page.locator("#history")).to_contain_text("Signal unusable")
    stream.send(minutes((10, 70), (20, 55)))
    expect(page.locator("#histogram")).to_contain_text("low 1200 s")
    expect(page.locator("#history")).to_contain_text("MAP often low")
    expect(page.locator("#methods")).to_contain_text("No verdict: lacks diastolic")
    wait_for(lambda: page.get_attribute("#chart-map .trace", "d").count("L") == 68)
    assert page.get_attribute("#chart-map .trace", "d").count("M") == 2  # the gap is a gap
    assert (
        page.locator("#chart-map .shade.medium").count()
        == page.locator("#histogram .is-low.bin").count()
        == 1
    )

    with closing(page.context.browser.new_page(viewport=page.viewport_size)) as late:
        late.goto(f"http://127.0.0.1:{site.listener('dashboard')[1]}/#bed=A")
        wait_for(lambda: drawn(late) == drawn(page))


def test_no_alarm_hides_below_a_tall_plan_or_under_an_acknowledged_one(site, page):
    site.configure(f"[dashboard]\nplan = {[[f'A{row}', f'B{row}'] for row in range(8)]}")
    open_ward(site, page)
    start(site, "A0", (2, 42), (8, float("nan")))
    start(site, "B7", (2, 30))
    expect(page.locator("#beyond")).to_contain_text("B7 !!! Severe")
    page.locator("#top input").fill("Nurse A")
    tile = page.locator('.tile[data-bed="A0"]')
    for name in ("Severe", "Signal"):
        button = tile.get_by_role("button", name=re.compile(f"Acknowledge !+ {name}"))
        expect(button).to_be_in_viewport(ratio=0.9)
        button.click()


def test_a_wall_screen_can_do_nothing_and_sounds_through_a_revoked_login(site, page):
    def log_in(token):
        page.fill("[name=token]", token)
        page.keyboard.press("Enter")

    (site.folder / "read").write_text("r" * 20)
    site.configure('[dashboard]\nread_token_file = "read"')
    open_ward(site, page)
    stream = start(site, "A", (20, 80))
    page.goto(f"http://127.0.0.1:{site.port}/?sound=on")
    expect(page.locator("#stale")).to_contain_text("NOT MONITORING", use_inner_text=True)
    page.click("h1")  # which a kiosk would not need
    wait_for(lambda: 880 in page.evaluate("pulses"))
    log_in("wrong")
    expect(page.locator("#wrong")).to_be_visible()
    log_in("r" * 20)
    expect(page.locator(".tile .map")).to_have_text("80")
    assert "/?sound=on" in page.url
    page.click("#counts")
    expect(page.locator("#sound")).to_have_text("Sound is on")

    site.dashboard.kill()
    (site.folder / "read").write_text("s" * 20)
    site.listener("dashboard", port=site.port)
    expect(page.locator("#stale")).to_contain_text("NOT MONITORING. This screen has been logged out")
    page.evaluate("pulses.length = 0")
    wait_for(lambda: 880 in page.evaluate("pulses"))
    log_in("r" * 20)
    expect(page.locator("#login-problem")).to_have_text("That is not the token.")
    log_in("s" * 20)
    stream.send(minutes((2, 40)))
    expect(page.locator("#urgent")).to_contain_text("A · MAP 40")
    expect(page.get_by_role("button")).to_have_text(["Sound is on"])
    page.errors[:] = [error for error in page.errors if "Failed to load resource" not in error]


def test_a_target_under_the_severe_limit_is_set_after_lowering_that(site, page):
    open_ward(site, page)
    start(site, "A", (1, 80))
    page.fill("#who", "Nurse A")
    page.click(".act")
    page.fill("#target", "42")
    page.press("#target", "Enter")
    expect(page.locator("#action-problem")).to_contain_text("lower the severe limit first")
    assert "409" in wait_for(lambda: page.errors).pop()  # the browser's own note
    page.fill("#severe", "35")
    page.press("#severe", "Enter")
    page.get_by_role("button", name="Lower it").click()
    expect(page.locator("#actions")).to_be_hidden()
    page.click(".act")
    expect(page.locator("#severe-now")).to_have_text("now below 35 mmHg")
    page.fill("#target", "42")
    page.press("#target", "Enter")
    expect(page.locator(".tile .mark")).to_have_text("42")


def test_an_open_dialog_follows_its_patient_and_cannot_act_on_the_next(site, page):
    open_ward(site, page)
    stream = start(site, "A", (1, 80))
    page.click(".act")
    site.control().limits("A", low_mmhg=65, non_pulsatile=True, by="Nurse B")
    expect(page.locator("#target-now")).to_have_text("now 65 mmHg")
    expect(page.locator("#pulsatile")).to_have_text("Has a pulse again")
    page.click("#discharge")
    expect(page.locator("#ended")).to_have_text("")
    stream.send(minutes((3, 40)))
    expect(page.locator("#ended")).to_have_text("This ends: !!! Severe low MAP")
    site.control().admit("A")
    expect(page.locator("#actions")).to_be_hidden()


def test_logging_in_over_tls(site, page, certificate):
    port, token = free_port(), "correct horse battery staple"
    (site.folder / "token").write_text(token + "\n")
    site.configure(f'[dashboard]\nurl = "https://localhost:{port}"\ntoken_file = "token"\n{certificate[0]}')
    site.serve()
    site.listener("dashboard", port=port)
    page.goto(f"https://localhost:{port}/")
    assert page.request.get(f"https://localhost:{port}/api/ward").status == 401
    for attempt, outcome in (("wrong", "#wrong"), (token, "#empty")):
        page.fill("[name=token]", attempt)
        page.keyboard.press("Enter")
        expect(page.locator(outcome)).to_be_visible()
    (cookie,) = page.context.cookies()
    assert (cookie["name"], cookie["httpOnly"], cookie["secure"], cookie["sameSite"]) == (
        COOKIE,
        True,
        True,
        "Strict",
    )
