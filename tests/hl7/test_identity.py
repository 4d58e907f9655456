"""Identifiers, moves and ADT through the listener, by a simulated clock. tests/ward/census has the rules."""

import pytest

from monitor import Alarm, Care, Status
from tests.gateways import MMHG, adt, obx, result, wave_rows
from tests.hl7.benches import Bench
from tests.wards import only, wave

T = 1_800_000_000
HEART_RATE = obx("147842^MDC_ECG_HEART_RATE^MDC", 80)


class Beds(Bench):
    """Times are seconds from T."""

    def __init__(self, every_s=5, waves=False, **settings):
        super().__init__(**settings)
        self.every_s, self.waves, self.t = every_s, waves, 0

    def rows(self, value):
        if isinstance(value, list):
            return value
        if self.waves:
            return wave_rows(wave(self.every_s, value, 30, 60, 25, seed=self.t), 25)
        return [value + self.t % 7 / 100]

    def run(self, seconds, **beds):
        """Each bed is given as a patient and a pressure."""
        for self.t in range(self.t + 1, self.t + seconds + 1):  # noqa: B020
            at = T + self.t - self.every_s * self.waves
            due = beds.items() if self.t % self.every_s == 0 else ()
            bodies = [result(at, *self.rows(value), bed=bed, patient=who) for bed, (who, value) in due]
            assert self.send(bodies, now=T + self.t) <= {"AA"}
        return self

    def adt(self, trigger, *places, ago_s=0, **more):
        assert self.send([adt(trigger, T + self.t - ago_s, *places, **more)], source=3) == {"AA"}
        return self

    def stay(self, bed):
        stream = self.state(bed).stream
        return None if stream.state == "discharged" else stream.stay

    def ever(self, condition, state="raised"):
        return any((a.condition, a.state) == (condition, state) for a in only(Alarm, self.events))


@pytest.fixture(params=[(5, True), (5, False), (60, False)], ids=["waves", "numerics", "slow numerics"])
def beds(request):
    return Beds(*request.param)


@pytest.mark.parametrize("gap_s", [0, 180])
def test_two_patients_who_change_beds_are_followed_with_their_alarms(beds, gap_s):
    beds.run(120, A=("P1", 40), B=("P2", 85))
    stays, severe = (beds.stay("A"), beds.stay("B")), beds.shown("A")["severe"]
    beds.run(gap_s).run(180, A=("P2", 85), B=("P1", 40))
    assert (beds.stay("B"), beds.stay("A")) == stays
    assert (beds.open("A"), beds.open("B"), beds.shown("B")["severe"].id) == (set(), {"severe"}, severe.id)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("trigger", ["A02", "A17", "A03", "A11", "A01"])
def test_adt_never_silences_a_live_low_feed(beds, trigger, named):
    both = {"A": ("P1" * named, 40), "B": ("P2" * named, 85)}
    beds.run(120, **both).adt("A01", ("P1", "A")).adt("A01", ("P2", "B"))
    stays = beds.stay("A"), beds.stay("B")
    places = {"A02": [("P1", "C", "A")], "A17": [("P1", "B"), ("P2", "A")], "A01": [("P3", "A")]}
    beds.adt(trigger, *places.get(trigger, [("P1", "A")])).run(beds.every_s, **both)
    assert (beds.stay("A"), beds.stay("B"), beds.open("A"), beds.open("B")) == (*stays, {"severe"}, set())
    assert not beds.ever("severe", "cleared")


def test_a_transfer_and_its_cancellation_move_a_patient_whom_the_monitors_do_not_name(beds):
    first = beds.run(120, A=("", 40)).adt("A01", ("P1", "A"), ago_s=120).stay("A")
    beds.adt("A02", ("P1", "B", "A")).run(120, B=("", 40))
    assert (beds.stay("A"), beds.stay("B")) == (None, first)
    beds.adt("A12", ("P1", "A", "B")).run(120, A=("", 40))
    assert (beds.stay("A"), beds.stay("B"), beds.open("A")) == (first, None, {"severe"})


def test_a_correction_goes_on_in_the_same_stay_and_loses_no_second(beds):
    first = beds.run(120, A=("", 40)).stay("A")
    beds.run(60, A=("P1", 40)).run(60, A=("P2", 40))
    assert (beds.stay("A"), beds.open("A"), beds.state("A").status.valid_s) == (first, {"severe"}, 240)


def test_a_merge_names_the_stay_once_however_often_it_is_sent():
    beds = Beds().run(60, A=("P1", 55))
    for _ in range(2):
        beds.adt("A40", ("P9", ""), retired="P1")
    assert [care.action for care in only(Care, beds.events)] == ["identify"]


def test_an_events_own_time_is_passed_on():
    beds = Beds().run(180, A=("P1", 55)).adt("A02", ("P1", "B", "A"), ago_s=180)
    assert only(Care, beds.events) == []


def test_a_swap_exchanges_stays():
    beds = Beds().run(120, A=("P1", 40), B=("P2", 85))
    stays = beds.stay("A"), beds.stay("B")
    beds.run(120).adt("A17", ("P1", "B"), ("P2", "A"))
    assert (beds.stay("B"), beds.stay("A"), beds.open("B")) == (*stays, {"severe"})


def test_a_discharge_is_carried_out_quietly_when_the_signal_ends_and_can_be_cancelled(beds):
    first = beds.run(120, A=("P1", 40)).stay("A")
    beds.adt("A03", ("P1", "A")).run(60, A=("P1", 40)).run(120)
    assert (beds.stay("A"), beds.ever("feed-silent")) == (None, False)
    beds.restart_daemon()
    beds.adt("A13", ("P1", "A"))
    assert (beds.stay("A"), beds.open("A")) == (first, {"severe"})


@pytest.mark.parametrize(("every_s", "waves"), [(1, True), (5, False), (60, False)])
def test_a_removed_line_calls_once_and_never_as_a_dead_feed(every_s, waves):
    beds = Beds(every_s, waves).run(180, A=("P1", 80)).run(600, A=("P1", [HEART_RATE]))
    beds.adt("A02", ("P1", "B", "A")).run(300, B=("P1", [HEART_RATE]))
    assert [alarm.condition for alarm in only(Alarm, beds.events) if alarm.calls] == ["no-line"]


def test_messages_for_other_parameters_cost_the_line_next_to_nothing():
    beds = Beds()
    for at in range(T, T + 1200, 60):
        beds.send([result(at, HEART_RATE, bed="A"), result(at, 70, bed="A")], now=at)
    assert (beds.maps("A"), beds.state("A").status.valid_s, beds.open("A")) == ([70] * 20, 1200, set())


@pytest.mark.parametrize("patients", [("P1", "P2"), ("", "")])
@pytest.mark.parametrize("low", [0, 1])
def test_two_waves_that_nothing_else_tells_apart_are_not_mixed(patients, low):
    beds = Beds(1, waves=True)
    for beds.t in range(180):
        for n, who in enumerate(patients):
            rows = beds.rows(40 if n == low else 90)
            beds.send([result(T + beds.t, *rows, bed="A", patient=who)], now=T + beds.t + 1)
    assert {"severe", "feed-conflict"} <= beds.open("A")
    assert beds.maps("A")[-1] in (40, 90)


def test_two_monitors_behind_one_gateway_are_told_apart_by_their_equipment():
    beds = Beds()
    for n, at in enumerate(range(T, T + 600, 30)):
        beds.send([result(at, obx("150039", (90, 40)[n % 2]) + f"|||||||device {n % 2}", bed="A")], now=at)
    assert {"severe", "feed-conflict"} <= beds.open("A")


def test_a_backlog_at_the_pace_of_real_time_does_not_displace_slow_live_numerics():
    beds = Beds(60).run(300, A=("P1", 85)).run(3000)
    for n in range(60):
        beds.run(30, A=("P1", 40)).send([result(T + 360 + 30 * n, 85, bed="A", patient="P1")])
    assert (beds.maps("A")[-28:], beds.ever("episode", "superseded")) == ([40] * 28, True)


@pytest.mark.parametrize("waves", [False, True])
def test_of_two_lines_the_one_with_a_pulse_is_used(waves):
    def line(code, mmhg, pulse):
        if waves:
            return wave_rows(wave(5, mmhg, pulse, 60, 25), 25, str(code), f"1.1.{code}.1")
        return [obx(code + n, mmhg + pulse * share, MMHG) for n, share in ((1, 0.6), (2, -0.4), (3, 0))]

    beds = Beds(5, waves).run(120, A=("P1", line(150036, 80, 30) + line(150032, 80, 30)))
    beds.run(120, A=("P1", line(150036, 120, 0) + line(150032, 40, 30)))
    assert beds.maps("A") == [80, 80, 40, 40]


@pytest.mark.parametrize("codes", [(150037, 150038, 150039), (150039, 150037, 150038), (150038, 150037)])
def test_a_message_for_each_row_loses_nothing(codes):
    beds, values = Beds(), {150037: 60, 150038: 30, 150039: 40}
    for at in range(T, T + 300, 60):
        beds.send([result(at, obx(code, values[code]), bed="A") for code in codes], now=at)
    assert [status.map for status in only(Status, beds.events)] == [40] * 5
