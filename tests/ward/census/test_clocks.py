"""docs/method.md, "Time": the edges of each case, and where a bedside monitor's clock is treated apart."""

import pytest

from tests.bedside import ANN, BOB, HOUR, Signal, Unit

FEED, MONITOR = Signal(ANN, 80, sender=0), Signal(ANN, 80)


def until(unit, signal, *ends_s, seconds=60):
    """Deliver packets that end at these times, and give the ends of the measured minutes that they close."""
    count = len(unit.statuses)
    for end_s in ends_s:
        unit.deliver(*signal.packets("A", end_s, seconds))
    return [status.elapsed_s for status in unit.statuses[count:] if status.map]


def running(signal=FEED):
    return Unit().run(60, A=signal)


@pytest.mark.parametrize("quiet_s", [0, 20])
@pytest.mark.parametrize(("beyond_s", "is_taken"), [(5, True), (5.1, False)])
def test_a_packet_may_lie_ahead_by_five_seconds_more_than_the_feed_was_quiet(quiet_s, beyond_s, is_taken):
    unit = running().end_feed("A").wait(quiet_s)
    assert bool(until(unit, FEED, 120 + quiet_s + beyond_s)) == is_taken


@pytest.mark.parametrize(("off_s", "is_confirmed"), [(1, True), (1.01, False), (-1, True), (-1.01, False)])
def test_a_jump_is_confirmed_by_a_packet_that_follows_within_half_a_sample_and_half_a_second(
    off_s, is_confirmed
):
    assert bool(until(running(), FEED, 660, 720 + off_s)) == is_confirmed


def test_or_by_the_fifth_that_jumps_ahead():
    unit = running()
    assert until(unit, FEED, 240, 360, 480, 600) == []
    assert until(unit.restart(), FEED, 720) == [240, 360, 480, 600, 720]


def test_or_by_an_end():
    unit = running()
    until(unit, FEED, 660)
    assert unit.end_feed("A", late_s=-600).valid_s("A") == 120


def test_an_end_at_the_old_time_shows_it_to_be_a_stray():
    unit = running()
    until(unit, FEED, 660)
    assert (unit.end_feed("A").valid_s("A"), unit.wild_packets) == (60, 1)


@pytest.mark.parametrize(("late_s", "ends"), [(0.5, True), (0.6, False)])
def test_an_end_from_before_the_newest_sample_is_an_old_one(late_s, ends):
    assert bool(running().end_feed("A", late_s=late_s).streams()) == ends


@pytest.mark.parametrize(
    ("signal", "off_s", "is_taken"),
    [
        (MONITOR, 30, True),
        (MONITOR, -30, True),
        (MONITOR, 31, False),
        (MONITOR, -31, False),
        (FEED, 0, False),
    ],
)
def test_a_bedside_monitor_that_jumps_to_the_true_time_is_believed_at_once(signal, off_s, is_taken):
    unit = running(signal._replace(late_s=600))
    assert bool(until(unit, signal, 60 + off_s)) == is_taken


@pytest.mark.parametrize(
    ("signal", "packets", "returns"), [(FEED, 3, True), (FEED, 4, False), (MONITOR, 3, False)]
)
def test_three_packets_from_the_future_are_strays_but_a_monitors_backlog_is_no_return(
    signal, packets, returns
):
    unit = Unit().run(5 * packets, A=signal._replace(late_s=-HOUR)).restart()
    assert until(unit, signal, 60) == []
    assert (until(unit, signal, 120), unit.wild_packets) == (([60, 120], 3) if returns else ([], 0))


@pytest.mark.parametrize(("before_s", "returns"), [(5, False), (6, True)])
def test_a_return_lies_over_five_seconds_before_the_strays(before_s, returns):
    unit = Unit().run(5, A=FEED)
    until(unit, FEED, -before_s - 1, -before_s, seconds=1)
    assert unit.wild_packets == returns


def test_a_return_needs_two_packets_that_follow_each_other():
    unit = Unit().run(5, A=FEED._replace(late_s=-HOUR))
    assert until(unit, FEED, 60, 180) == []
    assert until(unit, FEED, 240) == [60, 120]


@pytest.mark.parametrize(("leap_s", "returns"), [(1800, False), (1801, True)])
def test_later_in_a_stay_only_a_leap_of_over_a_window_can_be_undone(leap_s, returns):
    unit = running()
    until(unit, FEED, 120 + leap_s, 180 + leap_s)
    assert bool(until(unit, FEED, 120, 180)) == returns


def test_a_resend_from_before_the_leap_does_not_undo_it():
    unit = running()
    until(unit, FEED, HOUR, HOUR + 60)
    until(unit, FEED, 55.5, 60.5, seconds=5)
    assert unit.wild_packets == 0


def is_heard(unit):
    return "feed-silent" not in unit.open("A")


@pytest.mark.parametrize("signal", [FEED, MONITOR])
def test_a_clock_that_is_set_back_is_followed_after_ten_seconds_of_old_samples(signal):
    unit, set_back = running(signal), signal._replace(late_s=HOUR)
    assert not is_heard(unit.run(11, 1, A=set_back))
    assert is_heard(unit.run(1, A=set_back))
    assert unit.run(48, A=set_back).valid_s("A") == 109


@pytest.mark.parametrize(("data_s", "is_followed"), [(4, False), (5, True), (20, True), (21, False)])
def test_if_they_keep_between_half_and_twice_the_pace_of_real_time(data_s, is_followed):
    unit = running().wait(1)
    until(unit, FEED, -HOUR, seconds=1)
    until(unit.wait(10), FEED, data_s - HOUR, data_s + 1 - HOUR, seconds=1)
    assert is_heard(unit) == is_followed


def test_a_rush_of_resends_does_not_count_against_the_pace_that_follows():
    unit = running().wait(1)
    until(unit, FEED, -2 * HOUR, seconds=1)
    assert is_heard(unit.wait(9).run(12, 1, A=FEED._replace(late_s=HOUR)))


@pytest.mark.parametrize(("apart_s", "is_followed"), [(300, True), (301, False)])
def test_old_samples_over_five_minutes_apart_are_no_feed(apart_s, is_followed):
    set_back = FEED._replace(late_s=HOUR)
    unit = running().run(1, A=set_back).wait(apart_s - 1).run(2, 1, A=set_back)
    assert is_heard(unit) == is_followed


@pytest.mark.parametrize("signal", [MONITOR, FEED])
def test_between_a_slow_monitors_numerics_a_backlog_may_keep_any_pace(signal):
    unit = Unit().run(60, 60, A=signal).run(60, 1, A=signal._replace(late_s=HOUR))
    assert not unit.has_raised("feed-silent")
    until(unit, signal._replace(mmhg=90), 120)
    assert ([status.map for status in unit.statuses] == [80, 90]) == (signal is MONITOR)


def test_a_monitor_whose_clock_went_back_is_late_and_its_good_values_end_no_alarm():
    unit, set_back = Unit().run(60, A=(ANN, 40)), MONITOR._replace(late_s=HOUR)
    assert "feed-late" in unit.run(30, A=set_back).open("A")
    assert unit.restart().run(1200, 60, A=set_back).open("A") >= {"severe", "feed-late"}


def test_a_program_whose_clock_went_back_is_not_late_and_its_values_count_even_when_it_is():
    unit, set_back = Unit().run(60, A=FEED._replace(mmhg=40)), FEED._replace(late_s=HOUR)
    assert unit.run(30, A=set_back).open("A") == {"severe"}
    assert unit.wait(60).run(1200, 60, A=FEED._replace(late_s=HOUR + 60)).open("A") == {"feed-late", "maybe"}


def test_a_clock_that_went_back_is_not_its_own_rival():
    unit = running().run(20, A=[FEED, FEED._replace(mmhg=100)])
    assert unit.run(20, A=FEED._replace(late_s=HOUR)).cleared()["feed-conflict"] == "One feed is left"


@pytest.mark.parametrize("sender", [0, 7])
def test_after_a_discharge_old_samples_at_the_pace_of_real_time_begin_a_stay(sender):
    signal = Signal(ANN, 80, sender=sender)
    unit = Unit().run(600, 60, A=signal).nurse("admit", "A")
    assert unit.run(80, A=signal._replace(late_s=500)).valid_s("A") == 60


def test_another_patients_old_samples_do_not_set_the_stays_clock():
    unit = Unit().run(600, 60, A=FEED._replace(patient=BOB)).run(60, A=FEED)
    assert not is_heard(unit.run(15, A=Signal(BOB, 80, sender=0, late_s=600)))
    assert until(unit, FEED, 720) == [120]


@pytest.mark.parametrize(("seconds", "is_silent"), [(3, False), (3.5, True)])
def test_a_feed_that_had_ended_and_sends_only_resends_is_silent_after_three_seconds(seconds, is_silent):
    unit = running().end_feed("A").wait(1)
    until(unit, FEED, 60)
    until(unit.wait(seconds), FEED, 60)
    message = "Only samples for times already passed: not monitored"
    assert [alarm.message for alarm in unit.shown("A").values()] == [message] * is_silent
    assert is_heard(unit.run(5, A=FEED))


def test_a_resend_that_ends_leaves_the_next_its_own_three_seconds():
    unit = running().end_feed("A").wait(1)
    until(unit, FEED, 60)
    until(unit.end_feed("A").wait(5), FEED, 60)
    assert is_heard(unit)


def test_a_monitor_whose_clock_lies_in_the_last_patients_stay_is_heard_in_the_end():
    unit = Unit().run(600, 60, A=(BOB, 80)).nurse("admit", "A")
    assert unit.run(80, A=Signal(ANN, 40, late_s=500)).open("A") == {"severe", "feed-late"}


def test_when_a_programs_clock_is_set_back_other_patients_resends_are_still_known():
    bob = FEED._replace(patient=BOB)
    unit = Unit().run(60, A=bob).run(60, A=FEED).run(20, A=FEED._replace(late_s=HOUR))
    assert unit.deliver(*bob.packets("A", 60, 5)).news == []


def test_an_end_confirms_a_return():
    unit = Unit().run(5, A=FEED._replace(late_s=-HOUR)).run(60, 60, A=FEED)
    assert unit.end_feed("A").valid_s("A") == 60


def test_a_monitor_whose_clock_went_back_may_still_send_a_backlog():
    set_back = MONITOR._replace(late_s=HOUR)
    unit = running(MONITOR).run(60, A=set_back)
    assert unit.run(10, A=[set_back, MONITOR._replace(late_s=2 * HOUR)]).open("A") == {"feed-late"}


def test_a_stray_that_was_waiting_when_the_clock_was_set_back_is_forgotten():
    unit = running()
    until(unit, FEED, 660)
    assert unit.run(20, A=FEED._replace(late_s=HOUR)).end_feed("A", late_s=-600).valid_s("A") == 60
