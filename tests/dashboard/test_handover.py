"""The hand-over's figures, and which patients it covers."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.commands.history import _period
from monitor.protocol.clock import Clock
from monitor.protocol.conditions import CONDITIONS
from monitor.review.course import Course
from monitor.review.handover import Period, hand_over
from monitor.review.report import live_section
from monitor.settings.schema import Settings
from tests.harness import json_lines, run
from tests.sources.test_wfdb import write
from tests.wards import NOON, Rig, minutes


def later(count):
    return NOON + timedelta(minutes=count)


def handed_over(rig, period, now):
    return hand_over(Course.of(rig.events, rig.ward.settings), "b", "", "monitoring", period, now)


def test_a_feed_that_stopped_leaves_unmonitored_time_up_to_the_present():
    rig = Rig()
    rig.send(minutes((60, 80), (30, 50)), start_s=NOON.timestamp())
    rig.act("standby", wall=later(120))
    handover = handed_over(rig, Period(3), later(210.75))
    figures = handover.figures
    assert (figures.measured_min, figures.unmonitored_min, figures.area_mmhg_min, figures.twa_mmhg) == (
        60,
        120,
        300,
        5,
    )
    assert [(done.action, done.at.time) for done in handover.actions] == [("standby", later(120))]
    assert (figures.standby_min, [episode.ongoing for episode in handover.episodes]) == (91, [True])
    nothing = handed_over(rig, Period(1), later(210.75)).figures
    assert (nothing.twa_mmhg, nothing.lowest_mmhg, nothing.unmonitored_min) == (None, None, 60)


def test_a_target_counts_before_its_first_minute():
    rig = Rig()
    rig.send(minutes((10, 70)))
    rig.act("limits", low_mmhg=65)
    assert handed_over(rig, Period(1), later(10)).targets_mmhg == [60, 65]


@pytest.mark.parametrize("hour", range(0, 24, 5))
def test_until_follows_since_at_any_time_of_day(hour):
    period = _period(f"{hour}:00", f"{(hour + 12) % 24}:00", 1, Settings(timezone="UTC"))
    assert period.until - period.since == timedelta(hours=12)


def test_the_trend_keeps_a_short_collapse_and_a_gap_and_the_last_map_has_its_time():
    rig = Rig()
    rig.feed((300, 80), (1, 48), (299, 80), (20, np.nan), (90, 70), (10, np.nan), start_s=NOON.timestamp())
    handover = handed_over(rig, Period(12), later(720))
    assert handover.trend_mmhg == [80] * 60 + [48] + [80] * 59 + [None] * 4 + [70] * 18 + [None] * 2
    assert (handover.last_mmhg, handover.last_at.time) == (70, later(710))


def test_a_live_reports_title_says_how_the_patient_is_now():
    def title():
        return re.search("<h2>(.*?)</h2>", live_section("b", rig.events, rig.ward.settings).html)[1]

    rig = Rig()
    rig.feed((20, 80), (3, 40))
    assert title() == f"b: {CONDITIONS['severe'].name} now"
    rig.feed((120, 80))
    assert title() == "b: no alarm now"
    rig.act("standby")
    assert title() == "b: not monitored now"


def test_a_call_is_timed_by_the_wall_clock_through_a_move_and_a_restart():
    rig = Rig()
    rig.timers.note_calls(rig.send(minutes((1, 40))), later(0))
    rig.timers.note_calls(rig.act("transfer", to_bed="c", wall=later(1)), later(1))
    rig.restart()
    rig.act("ack", id=rig.shown("c")["severe"].id, wall=later(1.5))
    rig.timers.note_calls(rig.send(minutes((31, 40)), bed="c", index=60), later(32))
    calls = handed_over(rig, Period(12), later(33)).calls
    assert [(call.outcome, call.by, call.waited_s) for call in calls] == [
        ("acknowledged", "Nurse A", 90),
        ("calling", None, None),
    ]


@pytest.mark.parametrize(
    ("start", "zoned", "text"),
    [
        (datetime(2030, 3, 31, 0, 30, tzinfo=UTC), True, "31 Mar 04:40"),  # across the start of summer time
        (datetime(2896, 10, 10, 22, 55, tzinfo=UTC), False, "11 Oct 01:05"),
        (datetime(1970, 1, 1, 22, 55, tzinfo=UTC), False, "day 2 01:05"),
        (datetime(1970, 1, 1, tzinfo=UTC), False, "+2 h 10 min"),
        (datetime(1970, 1, 1, 0, 0, 5, tzinfo=UTC), True, "+2 h 10 min"),
    ],
)
def test_a_time_looks_like_a_clock_only_where_the_data_has_one(start, zoned, text):
    status = Rig().send(minutes((1, 80)), start_s=start.timestamp())[1]
    assert Clock.of(status, zoned, ZoneInfo("Europe/Paris")).text(7800) == text


def test_a_records_own_clock_is_shown_as_written_whatever_the_units_zone(site):
    site.configure('timezone = "Asia/Tokyo"')
    rows = (f"2030-01-01 22:{minute:02}:00{{}},{40 + minute % 2}\n" for minute in range(55, 60))
    text = "time,MAP\n" + "".join(rows)
    for name, zone in (("local", ""), ("utc", "Z")):
        (site.folder / f"{name}.csv").write_text(text.replace("{}", zone))
    assert "1 Jan 22:56 to the end" in site.run("analyze", site.folder / "local.csv").stdout
    assert "2 Jan 07:56 to the end" in site.run("analyze", site.folder / "utc.csv").stdout
    site.serve()
    site.run("replay", site.folder / "local.csv", "--speed", "max")
    assert site.run("handover").stdout.startswith("local: 1 Jan 22:55 to 1 Jan 23:00")


def test_the_wards_hand_over_has_each_patient_once_and_history_takes_a_time_and_a_type(site):
    site.serve()
    feed, control, now = site.feed(), site.control(), datetime.now(UTC)

    def send(bed, patient, hours_ago, *runs):
        start = now - timedelta(hours=hours_ago)
        feed.stream(bed, 1 / 60, kind="mean", start=start, patient=patient, interval_s=255).send(
            minutes(*runs)[::60]
        )
        feed.flush()

    send("A", "long gone", 40, (60, 41))
    send("A", "left today", 20, (10, 80))
    control.discharge("A", "Nurse A")
    send("A", "moved", 3, (100, 80), (20, np.nan), (60, 70))
    control.transfer("A", "B", "Nurse A")
    control.note("B", "-2 <b>", "Nurse A")
    stays = json_lines(site.run("handover", "--json", "--csv", site.folder / "h.csv").stdout)
    assert [(one["bed"], one["state"], one["figures"]["measured_min"]) for one in stays] == [
        ("A", "left", 0),
        ("B", "monitoring", 160),
    ]
    assert [[alarm["condition"] for alarm in one["open_alarms"]] for one in stays] == [[], ["frozen"]]
    assert [done["text"] for done in stays[1]["actions"]] == ["Moved from A to B", "-2 <b>"]
    assert ",'-2 <b> (Nurse A) at" in (site.folder / "h.csv").read_text()
    recent = json_lines(
        site.run("history", "--since", "30.5m", "--type", "status", "--type", "care", "--json").stdout
    )
    assert [event["type"] for event in recent] == ["status"] * 31 + ["care"] * 3
    for mistake in (
        ["--since", "yesterday"],
        ["--since", "25:00"],
        ["--type", "alarms"],
        ["--report", "r.html"],
    ):
        assert mistake[0] in site.run("history", *mistake).stderr
    send("C", "unanswered", 2, (120, 40))
    assert re.search(r"Alarms now +Severe.*\(calling\)", site.run("handover", "--since", "1h").stdout)


def test_the_report_is_headed_by_its_episodes_and_its_worst_window_is_the_deepest(data, tmp_path):
    mild = write(tmp_path, "mild", {"MAP": [80, 81] * 20 + [55] * 6 + [80, 81] * 20}, 1 / 60)
    run("analyze", data / "challenge-train/a40439", mild, "--report", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert "<h2>a40439: 29 episodes, severe low MAP" in html
    assert "<h2>mild: risk</h2>" in html
    assert int(html.partition("Worst window")[2].partition("mean ")[2][:2]) <= 35
