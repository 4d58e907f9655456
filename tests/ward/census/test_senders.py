"""Two senders for one bed: `feed-conflict`, as docs/method.md gives it. The second's packets are not used."""

import pytest

from tests.bedside import ANN, BOB, NO_VALUE, NOBODY, Signal, Unit, flat, no_line


def second(mmhg, patient=ANN, **more):
    return Signal(patient, mmhg, sender=7, **more)


def conflicts(shown, other, seconds=20, every_s=5):
    unit = Unit().run(60, 60, A=shown).run(seconds, every_s, A=[shown, other])
    return "feed-conflict" in unit.open("A")


def in_conflict(shown=80, other=100):
    """It was raised just now, at 80 s."""
    return Unit().run(60, A=(ANN, shown)).run(20, A=[(ANN, shown), second(other)])


def test_two_senders_that_disagree_call_and_are_not_mixed():
    unit = in_conflict()
    message = "Two senders disagree: MAP 80 mmHg is shown, and the other sends 100"
    assert (unit.calling("A"), unit.shown("A")["feed-conflict"].message) == ({"feed-conflict"}, message)
    assert unit.run(40, A=[(ANN, 80), second(100)]).state("A").status.map == 80


@pytest.mark.parametrize(
    ("shown", "twin", "rival"),
    [(60, 68, 68.5), (60, 52, 51.5), (100, 110.9, 111.5), (100, 90.5, 90), (160, 176, 176.5)],
)
def test_they_disagree_if_over_8_mmhg_apart_or_11_percent_up_to_16_mmhg(shown, twin, rival):
    assert [conflicts((ANN, shown), second(mmhg)) for mmhg in (twin, rival)] == [False, True]


@pytest.mark.parametrize(("seconds", "expected"), [(19, False), (20, True)])
def test_it_takes_20_seconds(seconds, expected):
    assert conflicts((ANN, 80), second(100), seconds, 1) == expected


@pytest.mark.parametrize(("count", "expected"), [(2, False), (3, True)])
def test_and_three_numerics(count, expected):
    assert conflicts((ANN, 80, "numeric"), second(100, form="numeric"), 60 * count, 60) == expected


def test_a_long_agreement_does_not_dilute_a_disagreement():
    unit = Unit().run(60, A=(ANN, 80)).run(120, A=[(ANN, 80), second(80)])
    assert unit.run(20, A=[(ANN, 80), second(89)]).open("A") == {"feed-conflict"}


def in_turn(*runs, every_s=1, form="seconds"):
    """Whether a second sender's runs of seconds at a pressure conflict with 60 mmHg."""
    shown = (ANN, 60, form)
    unit = Unit().run(60, 60, A=shown)
    for seconds, mmhg in runs:
        unit.run(seconds, every_s, A=[shown, second(mmhg, form=form)])
    return "feed-conflict" in unit.open("A")


@pytest.mark.parametrize(("apart_s", "expected"), [(10, False), (11, True)])
def test_differences_that_cancel_in_the_mean_count_if_they_last_over_half_the_time(apart_s, expected):
    assert in_turn((5, 69), (apart_s - 5, 51), (20 - apart_s, 60)) == expected


@pytest.mark.parametrize(
    ("every_s", "by_mmhg", "expected"), [(1, 24, False), (1, 25.5, True), (2, 24, False), (3, 9, True)]
)
def test_packets_of_under_3_seconds_of_wave_must_then_be_25_mmhg_apart(every_s, by_mmhg, expected):
    assert in_turn((12, 60 + by_mmhg), (9, 60 - by_mmhg), every_s=every_s, form="wave") == expected


def test_nor_is_part_of_a_beat_judged_alone():
    assert not in_turn((12, 100), (12, 20), every_s=0.8, form="wave")


@pytest.mark.parametrize(("flush_s", "expected"), [(6, False), (7, True)])
@pytest.mark.parametrize("mmhg", [190, 10])
def test_a_flush_counts_as_no_more_than_25_mmhg_apart(flush_s, mmhg, expected):
    assert in_turn((flush_s, mmhg), (20 - flush_s, 60)) == expected


def test_a_sender_with_no_values_is_no_rival():
    assert not conflicts((ANN, 80), second(NO_VALUE, BOB), 60)


@pytest.mark.parametrize(
    ("shown", "other", "expected"), [(ANN, BOB, True), (ANN, NOBODY, False), (NOBODY, BOB, False)]
)
def test_a_second_monitor_that_names_another_patient_conflicts_at_any_pressure(shown, other, expected):
    assert conflicts((shown, 80), second(80, other)) == expected


def test_the_same_monitor_that_sends_it_all_again_under_another_name_does_not():
    assert not conflicts((ANN, 80), Signal(BOB, 80, sender=ANN + 1))


@pytest.mark.parametrize(("mmhg", "is_severe"), [(44.5, True), (45, False)])
def test_if_the_other_sender_is_below_the_severe_limit_severe_calls_too(mmhg, is_severe):
    unit = in_conflict(80, mmhg).restart().run(40, A=(ANN, 80))
    assert unit.calling("A") == {"feed-conflict"} | ({"severe"} if is_severe else set())


@pytest.mark.parametrize(("raised_s", "cleared_s"), [(100, 180), (101, 240)])
def test_it_clears_with_the_first_minute_that_ends_80_seconds_after_the_last_disagreement(
    raised_s, cleared_s
):
    unit = Unit().run(raised_s - 20, A=(ANN, 80)).run(20, A=[(ANN, 80), second(100)])
    assert unit.restart().run(cleared_s - raised_s - 1, A=(ANN, 80)).open("A") == {"feed-conflict"}
    assert unit.run(1, A=(ANN, 80)).cleared() == {"feed-conflict": "One feed is left"}


@pytest.mark.parametrize(("every_s", "lasts_s"), [(60, 240), (300, 600)])
def test_a_slow_rival_is_waited_for_longer_up_to_ten_minutes(every_s, lasts_s):
    unit = Unit().run(60, 60, A=(ANN, 80))
    unit.run(3 * every_s, every_s, A=[(ANN, 80), second(100, form="numeric")])
    unit.run(20, A=[(ANN, 80), second(100)])  # and a quicker one does not shorten that
    assert unit.run(lasts_s - 21, 60, A=(ANN, 80)).open("A") == {"feed-conflict"}
    assert unit.run(1, A=(ANN, 80)).open("A") == set()


def test_a_rival_that_has_gone_is_forgotten():
    unit = in_conflict(80, 40).run(15, A=[(ANN, 80), second(40)]).run(1105, 60, A=(ANN, 80))
    assert unit.run(60, A=(ANN, 80)).run(5, A=[(ANN, 80), second(40)]).open("A") == set()


def test_a_move_ends_the_conflict_of_the_bed_that_was_left():
    unit = in_conflict(80, 40).nurse("transfer", "A", to_bed="B")
    assert (unit.cleared(), unit.run(60, B=(ANN, 80)).open("B")) == (
        {"feed-conflict": "Moved to bed B"},
        set(),
    )


@pytest.mark.parametrize("late_s", [3600, -3600])
@pytest.mark.parametrize(("mmhg", "expected"), [(80, False), (89, True)])
def test_a_sender_with_another_clock_is_compared_with_the_newest_seconds(late_s, mmhg, expected):
    unit = Unit().run(60, A=(ANN, 100)).run(20, A=[(ANN, 80), second(mmhg, late_s=late_s)])
    assert ("feed-conflict" in unit.open("A")) == expected


@pytest.mark.parametrize(("took_s", "expected"), [(7, False), (8, True), (32, True), (33, False)])
def test_provided_that_it_keeps_between_half_and_twice_the_pace_of_real_time(took_s, expected):
    unit = Unit().run(60, A=(ANN, 80))
    packets = [next(second(100).packets("A", 4 * n - 3600, 4)) for n in range(5)]
    unit.deliver(*packets[:4]).run(took_s, A=(ANN, 80)).deliver(packets[4])
    assert ("feed-conflict" in unit.open("A")) == expected


@pytest.mark.parametrize(("took_s", "expected"), [(4, False), (5, True)])
def test_for_five_seconds_at_least(took_s, expected):
    unit = Unit().run(60, A=(ANN, 80)).deliver(*second(100).packets("A", -3600, 15))
    unit.run(took_s, A=(ANN, 80)).deliver(*second(100).packets("A", -3595, 5))
    assert ("feed-conflict" in unit.open("A")) == expected


def test_a_sender_for_times_that_the_window_holds_is_compared_at_any_pace():
    unit = Unit().run(60, A=(ANN, 80)).deliver(*second(100).packets("A", 40, 20))
    assert unit.open("A") == {"feed-conflict"}


@pytest.mark.parametrize(("quiet_s", "expected"), [(8, True), (9, False)])
def test_but_only_while_the_stays_own_feed_is_live(quiet_s, expected):
    unit = Unit().run(60, A=(ANN, 80)).wait(quiet_s).deliver(*second(100).packets("A", 40, 20))
    assert ("feed-conflict" in unit.open("A")) == expected


@pytest.mark.parametrize(
    ("blank_s", "other", "expected"),
    [(60, second(80), True), (59, second(80), False), (60, second(80, form="flat"), False)],
)
def test_a_second_monitor_with_a_pulse_is_no_twin_of_one_that_has_had_none_for_a_minute(
    blank_s, other, expected
):
    unit = Unit().run(120 - blank_s, A=(ANN, 80)).run(blank_s, A=(ANN, NO_VALUE))
    unit.run(20, A=[(ANN, NO_VALUE), other])
    assert ("feed-conflict" in unit.open("A")) == expected


@pytest.mark.parametrize(("sender", "expected"), [(ANN + 1, False), (7, True)])
@pytest.mark.parametrize("gap_s", [100, 4000])
def test_a_backlog_that_the_beds_own_monitor_sends_for_a_gap_is_no_rival(gap_s, sender, expected):
    unit = Unit().run(60, A=(ANN, 80)).end_feed("A").wait(gap_s).run(10, A=(ANN, 80))
    unit.run(20, A=[(ANN, 80), Signal(ANN, 100, sender=sender, late_s=gap_s)])
    assert ("feed-conflict" in unit.open("A")) == expected


@pytest.mark.parametrize("late_s", [30, 120, 3600])
def test_but_what_it_sends_for_any_other_time_is(late_s):
    assert conflicts((ANN, 80), Signal(ANN, 100, late_s=late_s))


def test_two_feeds_whose_packets_overlap_are_compared_where_they_do():
    first, other = Signal(ANN, 80, sender=0), Signal(ANN, 100, sender=0)
    unit = Unit().run(20, 10, A=first)
    for _ in range(3):
        unit.wait(5).deliver(*other.packets("A", unit.t, 10))
        unit.wait(5).deliver(*first.packets("A", unit.t, 10))
    assert "feed-conflict" in unit.open("A")


def test_no_line_calls_until_the_monitor_has_one_again():
    unit = Unit().run(10, A=(ANN, 80)).run(5, A=no_line(ANN))
    assert unit.shown("A")["no-line"].message == "The monitor is sending, but has no arterial line"
    assert unit.run(5, A=(ANN, 80)).cleared() == {"no-line": "The monitor has an arterial line again"}


def test_a_monitor_with_no_line_opens_no_bed_and_is_not_the_feed_of_an_admitted_one():
    unit = Unit().nurse("admit", "B").run(65, A=no_line(ANN), B=no_line(BOB))
    assert (unit.stay("A"), unit.open("B")) == (None, {"feed-silent"})


@pytest.mark.parametrize(("quiet_s", "expected"), [(3, set()), (4, {"no-line"})])
def test_another_device_that_knows_of_no_line_is_not_heard_while_the_feed_is_live(quiet_s, expected):
    unit = Unit().run(10, A=(ANN, 80)).wait(quiet_s).run(5, A=no_line(ANN, sender=7))
    assert unit.open("A") == expected


def test_another_sender_takes_over_where_the_first_has_stopped():
    unit = Unit().run(30, A=(ANN, 80, "wave")).run(15, A=flat(ANN)._replace(sender=7))
    assert unit.open("A") == {"no-pulse", "severe"}


def test_a_mean_is_judged_alone_however_short():
    assert in_turn((10, 69), (10, 51), every_s=0.5, form="numeric")


def test_a_packet_counts_once_whatever_else_is_in_its_batch():
    unit = Unit().run(60, A=(ANN, 80))
    assert unit.deliver(*second(100).packets("A", 40, 10), unit.notice("merge", (BOB,))).open("A") == set()


def test_another_patients_backlog_at_the_same_pressure_is_no_conflict():
    assert not conflicts((ANN, 80), second(80, BOB, late_s=3600))


def test_a_program_has_no_backlog():
    feed = Signal(ANN, 80, sender=0)
    unit = Unit().run(60, A=feed).wait(100).run(10, A=feed)
    assert "feed-conflict" in unit.run(20, A=[feed, feed._replace(mmhg=100, late_s=100)]).open("A")


def test_a_twin_that_agrees_as_soon_as_the_signal_is_back_is_no_rival():
    unit = Unit().run(60, A=(ANN, 80)).run(60, A=(ANN, NO_VALUE)).run(10, A=(ANN, 80))
    assert unit.run(30, A=[(ANN, 80), second(80)]).open("A") == set()


def test_a_monitors_own_resends_are_no_second_monitor():
    unit = Unit().run(60, A=(ANN, 80)).run(60, A=(ANN, NO_VALUE))
    assert unit.run(30, A=[(ANN, NO_VALUE), Signal(ANN, 80, late_s=3600)]).open("A") == set()


def test_seconds_that_cannot_be_compared_do_not_count_as_agreement():
    unit = Unit().run(60, A=(ANN, 80)).run(5, A=(ANN, NO_VALUE)).run(15, A=[(ANN, NO_VALUE), second(89)])
    assert unit.run(5, A=(ANN, 80)).run(20, A=[(ANN, 80), second(89)]).open("A") == {"feed-conflict"}


def test_a_rival_that_sometimes_has_no_value_is_still_compared_at_any_pace():
    unit = Unit().run(60, A=(ANN, 80)).deliver(*second(NO_VALUE).packets("A", -3600, 5))
    assert unit.deliver(*second(100).packets("A", 40, 20)).open("A") == {"feed-conflict"}


@pytest.mark.parametrize(("quiet_s", "expected"), [(3, True), (4, False)])
def test_packets_from_the_future_are_a_rival_only_while_the_feed_is_live(quiet_s, expected):
    unit = Unit().run(60, A=(ANN, 80)).wait(quiet_s).deliver(*second(100).packets("A", 3600, 15))
    unit.wait(5).deliver(*second(100).packets("A", 7200, 5))
    assert ("feed-conflict" in unit.open("A")) == expected


def test_so_is_what_it_sends_for_a_time_before_its_last_leap():
    unit = Unit().run(60, A=(ANN, 80)).end_feed("A").wait(4000).run(10, A=(ANN, 80))
    assert "feed-conflict" in unit.run(20, A=[(ANN, 80), Signal(ANN, 100, late_s=4050)]).open("A")
