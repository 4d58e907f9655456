"""The page as a nurse uses it, on one ward of sixteen beds. Each test changes only beds of its own."""

import base64
import io
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from monitor.protocol.conditions import CONDITIONS
from tests.dashboard.scenes import SIZES, check_view, mixed_ward
from tests.harness import Site, wait_for
from tests.web import call

CALLING = ["ICU-7", "ICU-9", "ICU-11"]
SEVERE = f"!!! {CONDITIONS['severe'].name}"
BEDS = "**/api/v1/beds?*"
# As a browser treats a tab that has been behind another for some minutes.
THROTTLED = """
for (const name of ["setTimeout", "setInterval"]) {
  const real = window[name];
  window[name] = (work, ms) => real(work, Math.max(ms, 60000));
}
AbortSignal.timeout = () => new AbortController().signal;
"""


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("ward")) as site:
        site.configure('timezone = "UTC"')
        site.serve()
        site.streams = mixed_ward(site, datetime(2001, 1, 1, tzinfo=UTC))  # a replay, which is never late
        site.daemon_control = site.control()
        site.daemon_control.admit("ICU-17")
        site.daemon_control.discharge("ICU-17", "Nurse A")
        site.port = site.listener("dashboard")[1]
        wait_for(lambda: sum(bool(bed["limits"]) for bed in call(site.port, "beds").json["beds"]) == 16)
        yield site


@pytest.fixture(autouse=True)
def no_bed_falls_silent(ward):
    for stream in ward.streams.values():
        stream.send(stream.last)


def visit(ward, page, place=""):
    page.goto(f"http://127.0.0.1:{ward.port}/#{place}")
    expect(page.locator("#urgent")).to_contain_text("ICU-7")
    page.fill("#who", "Nurse B")


def send(ward, bed, mmhg, seconds):
    ward.streams[bed].send([np.add([0, 20, -10], mmhg + at % 2 / 5) for at in range(seconds)])


def posts(page):
    """The page's actions from now on, which are answered here and never reach the ward."""
    made = []

    def answer(route):
        made.append((route.request.url.rpartition("/")[2], route.request.post_data_json))
        route.fulfill(json={"missed": {}})

    page.route("**/actions/*", answer)
    return made


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def hit(locator):
    """Whether a click on it would reach it just now."""
    return locator.evaluate(
        """(node) => {
          const { x, y, width, height } = node.getBoundingClientRect();
          return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        }"""
    )


def hears_high(page):
    return 880 in page.evaluate("pulses.splice(0)")


def test_no_click_lands_on_what_has_just_appeared_or_moved(ward, page):
    # Notes, in the instant of each change, which controls could be clicked.
    watch = """(selector) => {
      window.reached = [];
      const count = () => reached.push([...document.querySelectorAll(selector)].filter((node) => {
        const { x, y, width, height } = node.getBoundingClientRect();
        return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
      }).length);
      new MutationObserver(() => Promise.resolve().then().then().then(count))
        .observe(document.querySelector("#actions"), { attributeFilter: ["open"] });
    }"""
    visit(ward, page)
    made = posts(page)
    page.evaluate(watch, "main button, dialog button")
    page.locator("[data-bed=ICU-4] .act").dblclick()
    page.get_by_role("button", name="Pause 5 min").dblclick(delay=40)
    expect(page.locator("#actions")).to_be_hidden()
    assert page.evaluate("reached") == [0, 0]
    assert [(action, fields["bed"]) for action, fields in made] == [("pause", "ICU-4")]

    button = page.get_by_role("button", name="Acknowledge ICU-9")
    wait_for(lambda: hit(button))
    page.mouse.move(*centre(button))
    page.mouse.down(click_count=2)  # the second half of a slow double click
    page.mouse.up(click_count=2)
    assert not button.evaluate(
        """async (node) => {
          document.querySelector("#calls").style.marginLeft = "100px";
          await null;
          const { x, y } = node.getBoundingClientRect();
          return document.elementFromPoint(x + 9, y + 9) === node;
        }"""
    )
    assert len(made) == 1


@pytest.mark.parametrize(
    "size", ["laptop", *(pytest.param(name, marks=pytest.mark.drill) for name in ("wall", "tablet"))]
)
def test_every_call_can_be_acknowledged_from_every_view_and_above_every_dialog(ward, page, size):
    def check(view, ready):
        check_view(page, view, ready)
        expect(page.locator("#calls b")).to_have_text(CALLING)
        buttons = page.locator("#calls button").all()
        wait_for(lambda: all(map(hit, buttons)))
        assert not re.search("daemon|feed|×", page.inner_text("body"), re.IGNORECASE), view  # noqa: RUF001

    page.set_viewport_size(dict(zip(("width", "height"), SIZES[size], strict=True)))
    visit(ward, page)
    made = posts(page)
    check("ward", ".tile.high")
    expect(page.locator("#counts")).to_contain_text("16 beds · 3 calling · 2 acknowledged · 2 paused")
    assert page.locator("#ward .name").all_text_contents()[:5] == [*CALLING, "ICU-2", "ICU-4"]
    page.evaluate("location.hash = 'handover'")
    check("hand-over", ".overview")
    page.evaluate("location.hash = 'bed=ICU-2'")
    page.click("#bed .act")
    check("actions", "#standby")
    page.get_by_role("button", name="Acknowledge ICU-9").click()
    (alarm,) = [one for one in ward.daemon_control.snapshot("ICU-9").beds[0].alarms if one.calls]
    wait_for(lambda: page.wait_for_timeout(10) or made)
    assert made == [("ack", {"id": alarm.id, "by": "Nurse B"})]
    expect(page.locator("#actions")).to_be_visible()


def test_tiles_mislead_neither_on_a_tablet_nor_when_grey(ward, page):
    def style(selector, name, part=None):
        script = "(node, [name, part]) => getComputedStyle(node, part)[name]"
        return page.locator(selector).evaluate(script, [name, part])

    def brightness(colour):
        return np.dot([int(part) for part in re.findall(r"\d+", colour)], [0.2126, 0.7152, 0.0722])

    page.set_viewport_size({"width": 768, "height": 1024})
    visit(ward, page)
    wait_for(lambda: page.locator("[data-bed=ICU-2]").bounding_box()["width"] < 225)
    expect(page.locator("[data-bed=ICU-2] .chip:visible")).to_have_text([re.compile("PAUSED"), "Target 65"])
    assert page.locator("[data-bed=ICU-2] .trend").bounding_box()["height"] >= 40
    expect(page.locator("[data-bed=ICU-12] .headline")).to_have_text("High pressure")
    assert style("[data-bed=ICU-12] .map", "color") != style("[data-bed=ICU-15] .map", "color")
    heights = re.findall(r" ([\d.]+)", page.get_attribute("[data-bed=ICU-12] .trace", "d"))
    assert float(heights[60]) > float(heights[-1]) + 5  # 135 and 150 mmHg

    page.route(BEDS, lambda route: route.fulfill(body="{"))
    expect(page.locator("#stale")).to_be_visible()
    for part, name, after in ((" .title", "backgroundColor", None), ("", "borderTopColor", "::after")):
        red, yellow = (style(f"[data-bed={bed}]{part}", name, after) for bed in CALLING[:2])
        assert brightness(red) > brightness(yellow)


def test_a_tile_says_at_once_that_map_is_low_and_moves_up(ward, page):
    def place():
        return page.locator("#ward .name").all_text_contents().index("ICU-6")

    visit(ward, page)
    headline = page.locator("[data-bed=ICU-6] .headline")
    expect(headline).to_have_text("Clear")
    send(ward, "ICU-6", 57, 5)
    expect(headline).to_have_text("! MAP low now")
    expect(page.locator("[data-bed=ICU-6] .detail")).to_contain_text("was ")
    assert (place(), ward.daemon_control.snapshot("ICU-6").beds[0].alarms) == (5, [])
    send(ward, "ICU-6", 80, 4)
    expect(headline).to_have_text("Clear")
    assert place() > 6


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_new_call_of_the_same_alarm_is_announced(ward, page, has_ids):
    state = call(ward.port, "beds?bed=ICU-7").json
    (alarm,) = [one for one in state["beds"][0]["alarms"] if one["condition"] == "severe"]
    if not has_ids:  # as from release 1.1.0
        del alarm["call"]

    def answer(route):
        page.wait_for_timeout(50)
        state["now"] += 1
        route.fulfill(json=state)

    page.route(BEDS, answer)
    visit(ward, page)
    spoken = page.locator("#spoken")
    spoken.evaluate("(node) => node.replaceChildren()")
    if has_ids:
        alarm |= {"seq": alarm["seq"] + 1, "message": "It goes on"}
        expect(page.get_by_title("It goes on")).to_be_visible()
        assert spoken.text_content() == ""
    alarm |= {"call": "another"} if has_ids else {"seq": alarm["seq"] + 1}
    expect(spoken).to_contain_text("ICU-7")
    page.unroute_all(behavior="ignoreErrors")


@pytest.mark.parametrize("cause", ["no answer", "an old answer", "a sign-on form", "a fault", "no script"])
def test_whatever_cuts_a_throttled_page_off_it_says_so_and_sounds(ward, page, cause):
    page.add_init_script(THROTTLED)
    calm = "bed=ICU-15"
    page.route(BEDS, lambda route: route.continue_(url=f"{route.request.url}&{calm}"))
    if cause == "no script":
        page.route("**/tile.js", lambda route: route.fulfill(body="(", content_type="text/javascript"))
    page.goto(f"http://127.0.0.1:{ward.port}/")
    page.press("#sound", "Enter")
    if cause != "no script":
        expect(page.locator("#stale")).to_be_hidden()
        assert not hears_high(page)
    old = call(ward.port, f"beds?{calm}").json
    match cause:
        case "no answer":
            page.route(BEDS, lambda _: None)
        case "an old answer":
            page.route(BEDS, lambda route: route.fulfill(json=old))
        case "a sign-on form":
            page.route("**/api/**", lambda route: route.fulfill(status=302, headers={"Location": "/login"}))
        case "a fault":
            page.evaluate("Intl.DateTimeFormat.prototype.__defineGetter__('format', () => null)")
    expect(page.locator("#stale")).to_contain_text("NOT MONITORING", use_inner_text=True)
    wait_for(lambda: hears_high(page))
    assert "NOT MONITORING" in page.title()
    assert not any(char.isdigit() for char in "".join(page.locator(".map:visible").all_text_contents()))
    assert bool(page.errors) == (cause in ("a fault", "no script"))
    page.errors.clear()
    page.unroute_all(behavior="ignoreErrors")


@pytest.mark.drill
def test_a_page_whose_script_hangs_is_covered_and_sounds(ward, page):
    page.add_init_script(
        """const connect = AudioNode.prototype.connect;
        AudioNode.prototype.connect = function (to) {
          if (this instanceof AudioBufferSourceNode)
            window.ear = connect.call(to, new AnalyserNode(to.context));
          return connect.call(this, to);
        }"""
    )
    loudest = """(ms) => {
      const samples = new Float32Array(2048);
      let most = 0;
      for (const until = performance.now() + ms; performance.now() < until; ) {
        ear.getFloatTimeDomainData(samples);
        most = Math.max(most, ...samples);
      }
      return most;
    }"""
    visit(ward, page)
    page.click("#sound")
    wait_for(lambda: page.evaluate("'ear' in window"))
    screen, covered = page.context.new_cdp_session(page), []

    def look(frame):
        corner = Image.open(io.BytesIO(base64.b64decode(frame["data"]))).getpixel((2, 300))
        covered.append(corner[0] > 100)
        screen.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    screen.on("Page.screencastFrame", look)
    screen.send("Page.startScreencast")
    wait_for(lambda: page.wait_for_timeout(10) or covered)
    assert (page.evaluate(loudest, 6500), any(covered)) == (0, False)
    expect(page.locator("#stale")).to_be_hidden()
    page.click("#who")
    assert (page.evaluate(loudest, 16_500) > 0.2, any(covered)) == (True, True)
    wait_for(lambda: page.wait_for_timeout(10) or not covered[-1])
    screen.remove_listener("Page.screencastFrame", look)
    screen.send("Page.stopScreencast")


def test_a_name_that_is_not_known_is_asked_about(ward, page):
    def move(name):
        page.press("[data-bed=ICU-8] .act", "Enter")
        page.fill("#to-bed", name)
        page.press("#to-bed", "Enter")

    visit(ward, page)
    made, question = posts(page), page.locator("#question")
    for name, asked in [
        ("icu-4", "Did you mean ICU-4? That bed has a patient."),
        ("CT", "No bed is known as CT"),
    ]:
        move(name)
        expect(question).to_contain_text(asked)
        expect(page.locator("#confirm-other")).to_be_hidden()
        page.keyboard.press("Escape")
    move("icu 017")
    page.get_by_role("button", name="Move to ICU-17").press("Enter")
    expect(page.locator("#actions")).to_be_hidden()
    move("ICU-17")
    expect(page.locator("#actions")).to_be_hidden()
    assert [fields["to_bed"] for _, fields in made] == ["ICU-17"] * 2
    page.press("#admit-new", "Enter")
    page.fill("#admit-bed", "icu4")
    page.keyboard.press("Enter")
    expect(question).to_contain_text("Did you mean ICU-4?")


def test_a_note_outlives_an_outage_and_is_signed_with_the_name_from_another_tab(ward, page):
    visit(ward, page)
    made = posts(page)
    page.press("[data-bed=ICU-10] .act", "Enter")
    page.fill("#note", "Noradrenaline up")
    page.route(BEDS, lambda route: route.fulfill(body="{"))
    expect(page.locator("#stale")).to_be_visible()
    page.press("#note", "Enter")
    expect(page.locator("#action-problem")).to_contain_text("Not done")
    other = page.context.new_page()
    visit(ward, other)
    other.fill("#who", "Night nurse")
    expect(page.locator("#who")).to_have_value("Night nurse")
    other.close()
    page.unroute(BEDS)
    expect(page.locator("#stale")).to_be_hidden()
    for bed, draft in (("ICU-8", ""), ("ICU-10", "Noradrenaline up")):
        page.keyboard.press("Escape")
        page.press(f"[data-bed={bed}] .act", "Enter")
        expect(page.locator("#note")).to_have_value(draft)
    page.press("#note", "Enter")
    expect(page.locator("#actions")).to_be_hidden()
    assert [(fields["text"], fields["by"]) for _, fields in made] == [("Noradrenaline up", "Night nurse")]


def test_the_hand_over_is_live_and_goes_by_the_systems_clock(ward, page):
    page.clock.set_system_time(datetime.now(UTC) - timedelta(days=400, hours=5))
    began = datetime.now(UTC).replace(microsecond=0, tzinfo=None) - timedelta(seconds=2)
    visit(ward, page, "handover")
    expect(page.locator(".overview tbody th").first).to_have_text("ICU-7")
    day = re.search(r"as of (\S+)", page.text_content("#handover-note"))[1]
    shown = datetime.fromisoformat(f"{day} {page.text_content('#clock')}")
    assert timedelta(0) <= shown - began < timedelta(minutes=1)

    page.route("**/handover?*", lambda _: None)  # so that what follows cannot come from asking again
    row = page.locator(".overview tr", has_text="ICU-14")
    expect(row.get_by_role("img")).to_have_accessible_name(re.compile(r"MAP from \d+ to \d+ mmHg"))
    try:
        send(ward, "ICU-14", 40, 20)
        expect(row.locator("td:nth-child(-n + 3)")).to_have_text([f"{SEVERE} (calling)", "40"])
    finally:
        ward.daemon_control.standby("ICU-14", "Nurse A")
    expect(row.locator("td:nth-child(-n + 3)")).to_have_text(["None", "STANDBY"])
    page.unroute_all(behavior="ignoreErrors")
