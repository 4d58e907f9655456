"""A simulated day of a 20-bed unit: two gateways and an ADT feed, carrying real stays."""

import random
import time
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pytest

from monitor import Alarm, Status
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices
from tests.gateways import MMHG, adt, obx, result
from tests.harness import analyze
from tests.hl7.benches import Bench, Unit
from tests.wards import only

BEDS, MINUTES = 20, 1440
HIS = {"application": "HIS", "units": ["MICU"], "beds": {f"MICU^{n}^A": f"ICU^^{n}" for n in range(BEDS)}}
HIS_TOML = '[[hl7.senders]]\napplication = "HIS"\nunits = ["MICU"]\n[hl7.senders.beds]\n' + "".join(
    f'"{theirs}" = "{ours}"\n' for theirs, ours in HIS["beds"].items()
)


@dataclass
class Patient:
    number: int
    first: int
    values: np.ndarray
    """A row a minute. The hundredths of each mean are the patient's number, which shows whose it is."""
    bed: int
    typed: str
    away_until: int = 0
    newest_sent: int = 0

    @property
    def mrn(self):
        return f"MRN{self.number}"

    def runs_on(self, minute):
        means = self.values[max(minute - self.first - 2, 0) : minute - self.first + 1, 0]
        return len(means) == 3 and means.min() > 20 and np.ptp(means) < 20


class Day:
    """`steps` has, for each minute, what is sent on each connection."""

    def __init__(self, data, seed):
        self.dice, self.start = random.Random(seed), int(time.time()) // 60 * 60 - 60 * MINUTES
        self.records = sorted((data / "challenge-train").glob("*.hea"))
        self.patients, self.present, self.happened = [], [], Counter()
        self.steps = [defaultdict(list) for _ in range(MINUTES + 200)]
        self._free_from, self._unsent = dict.fromkeys(range(BEDS), 0), {}
        for minute in range(MINUTES):
            self._admit(minute)
            for patient in list(self.present):
                self._care_for(patient, minute)
        for gateway in (1, 2):
            self._interrupt(gateway)

    def _free_bed(self, minute):
        free = [bed for bed, since in self._free_from.items() if since <= minute]
        return self.dice.choice(free) if free else None

    def _stay(self, count):
        """Part of a real record that has hypotension in it, and starts with a pressure."""
        while True:
            recording = open_recording(str(self.dice.choice(self.records).with_suffix("")), Choices())
            values = np.concatenate([block for _, block in recording.read(0)]).astype(float)
            low = np.convolve((values[:, 0] > 20) & (values[:, 0] <= 60), np.ones(30), "same") >= 27
            if low.any():
                first = max(self.dice.choice(np.flatnonzero(low).tolist()) - self.dice.randrange(count), 0)
                part = values[first : first + count].round()
                if len(part) == count and (part[:3] > 20).all():
                    return part

    def _admit(self, minute):
        while len(self.present) < BEDS - 2 and len(self.patients) < 49 and minute < MINUTES - 100:
            if (bed := self._free_bed(minute)) is None:
                return
            number = len(self.patients) + 1
            values = self._stay(min(self.dice.randint(300, 1400), MINUTES - minute))
            values[:, 0] += number / 100
            typed = self.dice.choice([f"MRN{number}", f"MRN{number}", "", f"TEMP{number}"])
            self.patients.append(patient := Patient(number, minute, values, bed, typed))
            self.present.append(patient)
            self._free_from[bed] = MINUTES
            self._report("A01", minute, (typed or patient.mrn, f"MICU^{bed}^A"))

    def _report(self, trigger, minute, *places, **more):
        """ADT is up to an hour late, and stays in order."""
        due = max([minute + self.dice.choice([0, 5, 60]), *(m for m, s in enumerate(self.steps) if s.get(3))])
        self.steps[due][3].append(adt(trigger, self.start + 60 * minute, *places, **more))
        self.happened[trigger] += 1

    def _leave_bed(self, patient, minute):
        self._free_from[patient.bed] = minute + self.dice.randint(20, 60)

    def _care_for(self, patient, minute):
        dice, at = self.dice, minute - patient.first
        if at == len(patient.values):
            self._report("A03", minute, (patient.typed or patient.mrn, f"MICU^{patient.bed}^A"))
            self._leave_bed(patient, minute)
            self.present.remove(patient)
            return
        if patient.typed != patient.mrn and patient.runs_on(minute) and dice.random() < 0.02:
            if patient.typed:
                self._report("A40", minute, (patient.mrn, ""), retired=patient.typed)
            patient.typed = patient.mrn
            self.happened["correction"] += 1
        elif patient.typed == patient.mrn and patient.runs_on(minute) and dice.random() < 0.002:
            self._transfer(patient, minute)
        if minute < patient.away_until:
            patient.values[at] = np.nan
            return
        codes = zip((150039, 150037, 150038), patient.values[at], strict=True)
        rows = [obx(code, "" if np.isnan(value) else f"{value:.2f}", MMHG) for code, value in codes]
        gateway = 1 + patient.bed % 2
        who = {"bed": f"ICU^^{patient.bed}", "patient": patient.typed, "app": f"GW{gateway}"}
        self.steps[minute + 1][gateway].append(body := result(self.start + 60 * (minute + 1), *rows, **who))
        self._unsent[body] = patient, at

    def _transfer(self, patient, minute):
        bed, arrival = self._free_bed(minute), minute + self.dice.choice([0, 2, 15])
        on_arrival = patient.values[arrival - patient.first :][:3]
        if bed is None or len(on_arrival) < 3 or not (on_arrival > 20).all():
            return
        if self.dice.random() < 0.7:
            self._report("A02", minute, (patient.mrn, f"MICU^{bed}^A", f"MICU^{patient.bed}^A"))
        self._leave_bed(patient, minute)
        patient.bed, patient.away_until, self._free_from[bed] = bed, arrival, MINUTES
        self.happened["transfer"] += 1

    def _interrupt(self, gateway):
        """After an outage it sends its queue, and later sends some of that again."""
        for first in range(self.dice.randint(60, 200), MINUTES - 100, 300):
            back = first + self.dice.choice([3, 12, 40])
            queue = [body for step in self.steps[first : back + 1] for body in step.pop(gateway, [])]
            self.steps[back][gateway] = queue
            self.steps[back + self.dice.randint(1, 30)][gateway] += queue[len(queue) // 2 :]
            self.happened["outage"] += 1

    def play(self, unit):
        restarts = self.dice.sample(range(MINUTES), 4)
        for minute, step in enumerate(self.steps):
            if minute in restarts:
                (unit.restart_listener if restarts.index(minute) % 2 else unit.restart_daemon)()
            for source in self.dice.sample((1, 2, 3), 3):
                assert unit.send(step[source], source, now=self.start + 60 * minute) <= {"AA"}
                self._note_sent(step[source])
        return unit.history()

    def _note_sent(self, bodies):
        """A queue that comes after the patient's next bed has been heard is late data, and fills its gap."""
        for patient, at in (self._unsent.pop(body) for body in bodies if body in self._unsent):
            if at < patient.newest_sent:
                self.happened["minute overtaken"] += 1
            patient.newest_sent = max(patient.newest_sent, at)

    def episodes_by_analyze(self, folder):
        for patient in self.patients:
            rows = (",".join([str(60 * n), *map(str, row)]) for n, row in enumerate(patient.values))
            text = "\n".join(["time_s,ABPMean,ABPSys,ABPDias", *rows]).replace("nan", "")
            (folder / f"{patient.number}.csv").write_text(text)
        episodes = defaultdict(dict)
        for event in analyze(*folder.glob("*.csv")):
            if event.get("condition") == "episode":
                first = self.patients[int(event["bed"]) - 1].first
                episodes[int(event["bed"])].setdefault(event["id"], first + event["raised_s"] // 60)
        return {number: list(onsets.values()) for number, onsets in episodes.items()}


def check(day, events, folder):
    def minute_of(event):
        return round((event.time.timestamp() - day.start) / 60)

    owners, episodes = defaultdict(set), defaultdict(dict)
    for status in only(Status, events):
        if status.map:
            owners[status.stay].add(number := round(status.map * 100) % 100)
            patient = day.patients[number - 1]
            assert status.map == pytest.approx(patient.values[minute_of(status) - patient.first - 1, 0])
    assert sorted(map(sorted, owners.values())) == [[patient.number] for patient in day.patients]
    for alarm in only(Alarm, events):
        if alarm.condition == "episode":
            episodes[min(owners[alarm.stay])].setdefault(alarm.id, minute_of(alarm))
    found = {number: list(onsets.values()) for number, onsets in episodes.items()}
    assert found == day.episodes_by_analyze(folder)
    assert min(len(found), day.happened["transfer"], day.happened["correction"], day.happened["outage"]) >= 8
    print(f"{len(day.patients)} patients, {sum(map(len, found.values()))} episodes,", dict(day.happened))


def test_by_a_simulated_clock(data, tmp_path):
    day = Day(data, 2)
    check(day, day.play(Bench(senders=[HIS])), tmp_path)


@pytest.mark.drill
def test_through_a_real_listener_and_daemon_that_are_killed(data, site):
    day = Day(data, 0)
    check(day, day.play(Unit(site, HIS_TOML)), site.folder)
