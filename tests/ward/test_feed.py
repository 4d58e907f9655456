"""A feed that is silent, late, or one of two."""

import pytest

from monitor.protocol.packets import StreamHeader
from tests.wards import (
    WALL_S,
    Rig,
    about,
    after,
    calls,
    conditions,
    life,
    minutes,
    paced,
    story,
    two_senders,
    varying,
    wave,
)


def test_a_silent_feed_raises_and_only_new_samples_clear():
    rig = Rig()
    rig.send([80], now=100)
    assert rig.check_feeds(103.9) == []
    assert story(rig.check_feeds(104.1)) == [(0, "feed-silent", "raised")]
    assert rig.send([80], index=0, now=105) == []
    assert story(rig.send([80], now=106)) == [(0, "feed-silent", "cleared")]


@pytest.mark.parametrize(("rules", "due"), [({}, 4), ({"silent_after_s": 10}, 11)])
def test_it_calls_once_when_the_data_is_over_three_seconds_overdue(rules, due):
    rig = Rig(alarms=rules)
    rig.send(minutes((1, 80)))
    rig.send([80])
    assert rig.check_feeds(due) == []
    (silent,) = rig.check_feeds(due + 0.01, after(5))
    assert (silent.kind, silent.priority, silent.calls, silent.raised_at) == (
        "technical",
        "medium",
        True,
        after(5),
    )
    assert silent.message == "No new samples: not monitored. MAP was last measured as 80 mmHg, at +1 min"
    assert (silent.map, silent.last_map, rig.check_feeds(1000)) == (None, None, [])
    assert rig.send([80], now=1001)[0].message == "Samples are arriving again"


def test_each_silent_bed_calls_whatever_the_beds_beside_it_do():
    rig = Rig(beds=8)
    for bed in ("gone", "away", "ended", "b", "live", "c"):
        rig.send([80], bed=bed)
    rig.act("discharge", "gone")
    rig.act("standby", "away")
    rig.end(bed="ended")
    rig.send([80], bed="live", now=10)
    assert [alarm.bed for alarm in rig.check_feeds(10)] == ["b", "c"]
    assert [alarm.bed for alarm in rig.send([80], bed="c", now=11)] == ["c"]


def test_part_of_a_second_clears_it_and_it_can_call_again():
    rig = Rig()
    rig.trace(wave(1))
    rig.check_feeds(10)
    assert story(rig.trace(wave(1)[:20], now=11)) == [(0, "feed-silent", "cleared")]
    assert calls(rig.check_feeds(20)) == [(0, "feed-silent")]


def test_a_feed_of_one_value_a_minute_is_not_silent_between_values():
    rig = Rig()
    rig.send([80], 1 / 60, now=0)
    assert rig.check_feeds(62) == []
    assert rig.check_feeds(64)


def test_a_feed_that_ends_on_purpose_raises_nothing_and_keeps_its_alarms():
    rig = Rig()
    rig.send(minutes((1, 40)))
    assert [event.state for event in rig.end()] == ["ended"]
    assert rig.check_feeds(1e6) == []
    assert [alarm.condition for alarm in rig.state().alarms] == ["severe"]
    assert rig.send([40], now=1e6)[0].state == "resumed"
    assert rig.check_feeds(2e6)


def test_an_end_on_purpose_clears_silence_and_lateness():
    rig = Rig()
    paced(rig, 20, lag_s=600)
    rig.check_feeds(100)
    assert conditions(rig.end(start_s=WALL_S), "cleared") == ["feed-silent", "feed-late"]


@pytest.mark.parametrize(("rules", "limit_s"), [({}, 30), ({"late_after_s": 10}, 10)])
def test_data_is_late_when_over_30_seconds_old_and_has_caught_up_within_15(rules, limit_s):
    def arrives(second, age_s):
        rig.bedside(second, 80, now=second + 1 + age_s)
        return [(a.state, a.message) for a in about("feed-late", rig.check_feeds(second + 3 + age_s))]

    rig = Rig(alarms=rules)
    assert arrives(0, 0) == arrives(1, limit_s - 0.1) == []
    assert arrives(2, limit_s + 1) == [
        ("raised", f"The data is {limit_s + 1} seconds old when it arrives: it is not current")
    ]
    assert arrives(100, limit_s / 2 + 0.5) == []
    assert arrives(101, limit_s / 2) == [("cleared", "The feed has caught up")]


def test_a_backlog_has_two_seconds_to_be_made_up():
    rig = Rig()
    rig.bedside(0, 80, now=41)
    assert rig.check_feeds(42.9) == []
    (late,) = rig.check_feeds(43, after(43))
    assert (late.condition, late.kind, late.priority, late.raised_at) == (
        "feed-late",
        "technical",
        "medium",
        after(43),
    )


@pytest.mark.parametrize(
    ("age_s", "words"),
    [
        (119, "119 seconds"),
        (120, "2 minutes"),
        (7140, "119 minutes"),
        (7200, "2 hours"),
        (169_200, "47 hours"),
        (172_800, "2 days"),
    ],
)
def test_feed_late_says_how_old_the_data_is(age_s, words):
    rig = Rig()
    rig.bedside(0, 80, now=1 + age_s)
    assert rig.check_feeds(3 + age_s)[0].message.startswith(f"The data is {words} old")


def test_a_late_feed_keeps_a_level_that_warns():
    rig = Rig(window={"min_valid_s": 60})
    paced(rig, 60, lag_s=600, mmhg=55)
    assert ("feed-late" in rig.shown(), rig.state().status.level) == (True, "risk")


@pytest.mark.parametrize(("live_s", "ends"), [(0, True), (60, False)])
def test_a_backfill_ends_no_alarm_although_late_data_may(live_s, ends):
    rig = Rig(alarms={"clear_after_min": 2})
    for second in range(live_s):
        rig.bedside(second, 40)
    for second in range(live_s, 300):
        rig.bedside(second - 600, 40 if second < 60 else 80, now=second + 1)
        rig.check_feeds(second + 1)
    assert (set(rig.shown()) - {"feed-late"}, "feed-late" in rig.shown()) == (
        set() if ends else {"severe"},
        True,
    )


def test_a_clock_that_is_set_back_to_the_true_time_is_no_backfill():
    rig = Rig(alarms={"clear_after_min": 1})
    for second in range(60):
        rig.bedside(second + 600, 40, now=second + 1)
    for second in range(60, 130):
        rig.bedside(second, 80)
        rig.check_feeds(second + 1)
    assert life("severe", rig.events) == [(0, "raised"), (2, "cleared")]


def test_a_late_feed_is_not_shown_as_clear():
    rig = Rig(window={"min_valid_s": 60})
    paced(rig, 60, lag_s=600)
    assert (rig.statuses[-1].level, rig.state().status.level, rig.levels()["clear"]) == (
        "clear",
        "unknown",
        0,
    )


@pytest.mark.parametrize("action", ["admit", "discharge"])
def test_lateness_ends_with_the_stay(action):
    rig = Rig()
    paced(rig, 20, lag_s=600)
    assert conditions(rig.act(action, now=20), "cleared") == ["feed-late"]
    assert rig.check_feeds(21) == []


def test_a_feed_is_late_if_it_is_minutes_behind_from_the_start_or_in_another_time_zone():
    assert paced(Rig(), 60, lag_s=600) == [(13, "feed-late", "raised")]
    assert [step[1] for step in paced(Rig(), 60, pace=0.5, lag_s=7200)] == ["feed-late"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lag_s": 7200},
        {"lag_s": 600, "pace": 60},
        {"lag_s": 10**7, "pace": 0.5},
        {"pace": 0.5, "replay": True},
        {"pace": 0.5, "demo": True},
        {"step_s": lambda now: 40 * 86_400 * (100 < now < 200)},
    ],
)
def test_what_is_on_time_or_is_not_live_is_not_late(options):
    assert paced(Rig(), 300, **options) == []


def test_a_backlog_that_is_made_up_at_once_is_not_late():
    rig = Rig()
    assert paced(rig, 60) + paced(rig, 600, pace=1000, first=60, begin=659.4) == []


@pytest.mark.parametrize(("rival", "severe"), [(44, True), (45, False)])
def test_a_second_sender_below_the_severe_limit_is_severe(rival, severe):
    rig = two_senders(minutes((1, 90)), minutes((1, rival)), 2)
    conflict = rig.shown()["feed-conflict"]
    assert (conflict.kind, conflict.priority, "severe" in rig.shown()) == ("technical", "medium", severe)
    if severe:
        assert rig.shown()["severe"].message == "A second sender for this bed gives MAP 44 mmHg, below 45"


def test_in_a_conflict_a_good_value_clears_nothing_and_its_minutes_are_not_trusted():
    shares = {"clear_fraction": 0.5, "risk_fraction": 0.5}  # the one low minute is then no `maybe`
    rig = Rig(alarms={"clear_after_min": 1}, window={"length_s": 600, "min_valid_s": 300}, thresholds=shares)
    rig.send([40] * 60)
    for second in range(60, 240):
        rig.send([90], now=second)
        rig.send([70], index=second, now=second)
    assert conditions(rig.events, "cleared") == []
    rig.send(minutes((8, 90)), now=240)
    assert life("feed-conflict", rig.events)[-1] == (6, "cleared")
    assert life("severe", rig.events)[-1] == (7, "cleared")
    assert [status.level for status in rig.statuses[5:]] == ["unknown"] * 4 + ["clear"] * 3


def test_a_conflict_clears_when_one_sender_is_left():
    rig = two_senders(varying((2, 90)), varying((2, 70)), 2)
    assert conditions(rig.send(varying((3, 90)), start_s=10_002, now=120), "cleared") == ["feed-conflict"]


def test_a_resend_and_a_backlog_beside_a_live_feed_stay_quiet():
    rig, past = Rig(), varying((60, 40), (40, 90))
    rig.send(past)
    for second in range(100):
        rig.send([90 + second % 2], index=len(past) + second, now=second)
        rig.send(past[60 * second : 60 * second + 60], index=60 * second, now=second)
    assert "feed-conflict" not in conditions(rig.events)


def test_demo_data_ends_no_real_patients_alarm():
    rig = Rig()
    rig.send(minutes((2, 40)), patient=7)
    assert rig.take(StreamHeader("b", "mean", 1, 0, 7, demo=True).packets(120, varying((50, 80)))) == []
    assert "demo data may not" in rig.refusal
