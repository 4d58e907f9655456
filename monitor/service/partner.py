"""The other daemon of a pair: keeping in step with it, and saying when the two are not."""

from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from monitor.clients.connecting import Dialler
from monitor.clients.differences import differences_in
from monitor.clients.lookout import Lookout
from monitor.clients.requests import Requester
from monitor.protocol.conditions import OF_A_PATIENT
from monitor.protocol.control import BedState, Health
from monitor.protocol.events import Event
from monitor.protocol.keys import SERVER_FILE, read_key
from monitor.service.following import Follower
from monitor.service.senders import Verdict
from monitor.text import printable
from monitor.ward import views
from monitor.ward.sharing.copying import ON_TIME_S
from monitor.ward.sharing.ledger import Ledger, Reading
from monitor.ward.sharing.matching import patient_in
from monitor.ward.ward import Ward

ANSWER_S = 2.0
IN_TOUCH_S = 2.0  # beyond the time between two readings
HOLD_S = 2.5
A_MOMENT_S = 2.0
PATIENCE_S, CATCHING_UP_S = 4.0, 12.0
DIFFERS_AFTER_S = 15.0


def _is_silent(bed: BedState) -> bool:
    return any(alarm.condition == "feed-silent" for alarm in bed.alarms)


def _comparable(wards: dict[str, list[BedState]]) -> dict[str, list[BedState]]:
    """Where a feed is silent, which has its own alarm, only the patient's alarms and care are compared."""
    silent = {bed.bed for ward in wards.values() for bed in ward if _is_silent(bed)}

    def without_feed(bed: BedState) -> BedState:
        return replace(bed, status=None, alarms=[one for one in bed.alarms if one.condition in OF_A_PATIENT])

    return {
        side: [without_feed(bed) if bed.bed in silent else bed for bed in ward]
        for side, ward in wards.items()
    }


class Partner:
    """The two share their keys, so each knows the other by its own."""

    def __init__(self, ward: Ward, own_journal: str, now: float) -> None:
        assert ward.settings.partner
        control, keys_dir = ward.settings.partner.control, ward.settings.security.keys_dir
        own = read_key(Path(keys_dir, SERVER_FILE), "secret") if keys_dir else None
        key = own and replace(own, server=own.public)
        self._ward, self._lookout, self.ledger = ward, Lookout(Dialler(control, key)), Ledger(ward, now)
        self._follower = Follower(Requester(control, key, ANSWER_S), own_journal, self.ledger.bookmark)
        self._well_at, self._working_at, self._was_in_step = now, now, False
        self._is_short = False
        """Whether the partner has samples that are not coming here."""
        self._read_at: float | None = None
        self._hold_until: float | None = None
        self._samples_at: float | None = None
        self._differing: dict[tuple[str, str], float] = {}
        self._told: tuple[set[tuple[str, str]], str | None] = set(), None

    def _is_in_touch(self, now: float) -> bool:
        return self._read_at is not None and now - self._read_at <= self._follower.every_s + IN_TOUCH_S

    def standing(self, now: float) -> str:
        if self._is_short or self.ledger.is_busy(now):
            return "behind"
        self._was_in_step |= self._is_in_touch(now)
        return "in-step" if self._is_in_touch(now) else "alone" if self._was_in_step else "behind"

    def holds_samples(self, now: float) -> bool:
        """Samples are waiting. If they end an absence, the actions among them are fetched first."""
        if self._hold_until is None and not self._is_in_touch(now):
            last, was_away = self._samples_at, True
            if last is not None:
                lost_both = self._read_at is not None and self._read_at > last - IN_TOUCH_S
                was_away = now - last > A_MOMENT_S and (lost_both or not self._ward.feeds.count_heard(now))
            self._hold_until = now + HOLD_S * was_away
        return not self._is_in_touch(now) and now < (self._hold_until or 0)

    def note_samples(self, now: float) -> None:
        self._samples_at, self._hold_until = now, None

    def catch_up(self, now: float, wall: datetime) -> list[Event]:
        events: list[Event] = []
        while not self._follower.readings.empty():
            reading = self._follower.readings.get()
            self.ledger.read(reading, now)
            events += self.ledger.settle(now, wall)
            self._compare(reading, now)
            self._read_at = reading.began
        self._is_short &= self._is_in_touch(now)
        return events + self.ledger.settle(now, wall)

    def _lacks_samples(self, theirs: BedState, now: float) -> bool:
        at = patient_in(self._ward.beds, theirs.bed)
        is_stalled = at and at.stay.source.has_samples and now - at.stay.slot.heard > A_MOMENT_S
        return bool(at and is_stalled and theirs.time and (theirs.time - at.time).total_seconds() > ON_TIME_S)

    def _compare(self, reading: Reading, now: float) -> None:
        found = differences_in(_comparable({"here": views.states(self._ward, ()), "there": reading.beds}))
        before = self._differing if self._is_in_touch(now) else {}
        self._differing = {key: before.get(key, now) for key in found}
        self._is_short = any(self._lacks_samples(bed, now) for bed in reading.beds)

    def count_differences(self, now: float) -> int:
        return sum(now - since > A_MOMENT_S for since in self._differing.values())

    def check_spare(self, own: Health, now: float) -> Verdict:
        health, address = self._lookout.look(), self._lookout.address
        if health and health.journal == own.journal:
            return True, f"The daemon at {address} is this one, or a copy of its state: check [partner]"
        if not health:
            cause = "does not answer"
        elif health.heard < own.heard and self.standing(now) != "behind":
            cause = "gets no samples for some beds"
        elif lacks := {"no-listener", "no-dashboard"} & health.alarms.keys():
            cause = f"lacks its {' and its '.join(sorted(name.removeprefix('no-') for name in lacks))}"
        elif health.pair not in ("in-step", None) or self.standing(now) != "in-step":
            cause, self._working_at = "is not in step with this one", now
        else:
            self._well_at = self._working_at = now
            return True, None
        problem = f"The other computer, at {address}, {cause}: this one has no spare"
        return now - self._working_at > PATIENCE_S or now - self._well_at > CATCHING_UP_S, problem

    def check_agreement(self, now: float) -> Verdict:
        """The words change only for a new difference, since new words call again."""
        seen_at = self._read_at or 0.0  # while the partner is away, a difference is not seen to last
        lasting = {key for key, since in self._differing.items() if seen_at - since > DIFFERS_AFTER_S}
        told = self._told[0] & self._differing.keys()
        if lasting - told:
            beds = "; ".join(f"{bed}: {what}" for bed, what in sorted(lasting))
            self._told = lasting, printable(f"The two computers disagree, so check these beds. {beds}", 300)
        else:
            self._told = told, self._told[1] if told else None
        return self._is_in_touch(now) and bool(self._told[1] or not self._differing), self._told[1]

    def close(self) -> None:
        self._follower.close()
        self._lookout.close()
