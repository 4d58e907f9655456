"""Whatever the samples, gaps, actions and restarts, the ward keeps its promises."""

from contextlib import suppress
from copy import copy
from datetime import timedelta

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from monitor import Alarm, Care, MonitorError, Status
from monitor.protocol.packets import StreamHeader
from tests.collapses import beating, compressions, ripple, sinking
from tests.wards import NOON, Rig, only

BEDS = ("A", "B", "C")
beds = st.sampled_from(BEDS)
READINGS = [(40, 60, 30), (48, 70, 38), (56, 80, 45), (63, 90, 50), (85, 120, 65)]
READINGS += [(85, 120, 65), (25, 0, 0), (0, 0, 0), (np.nan,) * 3]
SETTINGS = {
    "alarms": {"clear_after_min": 3, "remind_severe_min": 7},
    "episode": {"window_min": 10, "low_min": 9},
}
COLLAPSES = {
    "with a pulse": beating(180, 18),
    "a ripple": ripple(180, 18),
    "compressions": compressions(180) - 5,
    "an arrest": sinking(180, 70, 14),
}
ACTIONS = st.one_of(
    st.fixed_dictionaries({"request": st.sampled_from(["standby", "resume", "discharge", "admit"])}),
    st.fixed_dictionaries({"request": st.just("pause"), "minutes": st.integers(1, 20)}),
    st.fixed_dictionaries({"request": st.just("limits"), "low_mmhg": st.sampled_from([50, 60, 70])}),
    st.fixed_dictionaries({"request": st.just("limits"), "non_pulsatile": st.booleans()}),
    st.fixed_dictionaries({"request": st.just("transfer"), "to_bed": beds}),
)


class AnyHistory(RuleBasedStateMachine):
    """`offline` gets whole runs of samples. `live` gets them in pieces, with resends and restarts.

    The test keeps its own account of who is in each bed, and of every alarm that is open.
    """

    def __init__(self):
        super().__init__()
        self.live, self.offline = Rig(**SETTINGS), Rig(**SETTINGS)
        self.patient, self.patients = dict.fromkeys(BEDS, 0), 0
        self.second = 0
        self.patient_of_stay, self.stay_of_alarm, self.open, self.minutes = {}, {}, {}, {}

    @initialize(seed=st.integers(0, 2**32))
    def begin(self, seed):
        self.random = np.random.default_rng(seed)
        for bed in BEDS[:2]:
            self.samples(bed, 12, READINGS[self.random.integers(3)], 0, False)

    @rule(
        bed=beds,
        length_min=st.sampled_from([0.2, 1, 3, 12, 35]),
        reading=st.sampled_from(READINGS),
        gap_min=st.sampled_from([0, 0, 0, 2, 100]),
        is_new=st.sampled_from([False] * 9 + [True]),
    )
    def samples(self, bed, length_min, reading, gap_min, is_new):
        if is_new or not self.patient[bed]:
            self.patients = self.patient[bed] = self.patients + 1
        values = np.tile(np.array(reading, np.float32), (round(60 * length_min), 1))
        values[:, 0] += self.random.normal(0, 0.3, len(values))
        header, first = StreamHeader(bed, "mean", 1, 0, self.patient[bed]), self.second + 60 * gap_min
        self.second = first + len(values)
        # The first packet after a gap waits for a second, so both wards get at least two.
        events = self.offline.take(
            [*header.packets(first, values[:1]), *header.packets(first + 1, values[1:])]
        )
        cuts = [0, *sorted(set(self.random.integers(1, len(values), 3).tolist())), len(values)]
        for begin, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
            self.live.take(
                list(header.packets(first + begin, values[begin:end])) * self.random.integers(1, 3)
            )
            if self.random.random() < 0.2:
                self.live.restart()
        for status in only(Status, events):
            assert self.patient_of_stay.setdefault(status.stay, self.patient[bed]) == self.patient[bed]
        self.check(events, acted=None)

    @rule(bed=beds, action=ACTIONS)
    def act(self, bed, action):
        wall = NOON + timedelta(seconds=len(self.offline.events))
        with suppress(MonitorError):
            self.check(self.offline.act(bed=bed, wall=wall, **action), acted=action["request"])
            self.live.act(bed=bed, wall=wall, **action)
            if action["request"] == "transfer":
                self.patient[action["to_bed"]], self.patient[bed] = self.patient[bed], 0
            elif action["request"] == "admit":
                self.patient[bed] = 0

    @rule()
    def acknowledge_all(self):
        for alarm in [alarm for alarm in self.open.values() if alarm.calls]:
            self.check(self.offline.act("ack", id=alarm.id), acted="ack")
            self.live.act("ack", id=alarm.id)

    @rule(bed=beds, kind=st.sampled_from(list(COLLAPSES)), well_s=st.integers(12, 75))
    def a_collapse_of_three_minutes_calls(self, bed, kind, well_s):
        """Tried on a copy. It follows a few good seconds, for without those it may be one that was seen."""
        trial = copy(self.offline)
        trial.events = []
        trial.restart()
        header = StreamHeader(bed, "waveform", 125, 0, self.patient[bed])
        well, first = beating(well_s), 125 * self.second
        trial.take([*header.packets(first, well[:125]), *header.packets(first + 125, well[125:])])
        events = trial.take(header.packets(first + len(well), COLLAPSES[kind].astype(np.float32)))
        is_calling = any(alarm.calls and alarm.priority == "high" for alarm in trial.state(bed).alarms)
        assert is_calling, events

    @rule()
    def restart(self):
        self.live.restart()

    def check(self, events, acted):
        for at, event in enumerate(events):
            if isinstance(event, Status):
                self.minutes.setdefault(event.stay, []).append(event)
                shows_high = any(a.stay == event.stay and a.priority == "high" for a in self.open.values())
                assert event.level != "clear" or (event.care == "monitoring" and not shows_high)
            elif isinstance(event, Care):
                assert (event.by == "Nurse A" and event.at) if acted else event.action == "resume"
            elif isinstance(event, Alarm):
                assert self.stay_of_alarm.setdefault(event.id, event.stay) == event.stay
                self.open[event.id] = event
                if event.state == "cleared":
                    del self.open[event.id]
                    replaced = any(later.stay != event.stay for later in events[at:])
                    by_hand = acted in ("standby", "discharge", "admit") or (acted, event.condition) == (
                        "limits",
                        "no-pulse",
                    )
                    assert by_hand or (not acted and (replaced or self.has_evidence(event)))

    def has_evidence(self, alarm):
        if alarm.kind != "physiological":
            return True
        minutes = self.minutes[alarm.stay]
        last = minutes[-1]
        if last.elapsed_s != alarm.elapsed_s or last.quality.get("good", 0) < 30:
            return False
        recent = [s.map for s in minutes if s.elapsed_s > last.elapsed_s - 600 and s.map is not None]
        return {
            "severe": last.map >= 45,
            "fall": last.map > last.low_mmhg - 10,
            "episode": sum(mmhg > last.low_mmhg for mmhg in recent) >= 2,
            "risk": last.low_fraction is not None and last.low_fraction <= 0.1718,
            "maybe": last.low_fraction is not None and last.low_fraction < 0.0188,
        }[alarm.condition]

    @invariant()
    def live_equals_offline(self):
        assert self.live.events == self.offline.events

    @invariant()
    def no_alarm_vanishes_and_a_patient_shows_one(self):
        beds = self.live.ward.beds.by_name
        held = [alarm for bed in beds for alarm in self.live.state(bed).alarms]
        assert {(a.bed, a.id, a.state) for a in held} == {(a.bed, a.id, a.state) for a in self.open.values()}
        for bed in beds:
            story = [a for a in held if a.bed == bed and a.kind == "physiological"]
            assert sum(alarm.shown for alarm in story) == bool(story)


TestAnyHistory = AnyHistory.TestCase
TestAnyHistory.settings = settings(max_examples=100, stateful_step_count=30)
