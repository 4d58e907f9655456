"""Changes of alerts to messages. Each gets its phase in its turn, from what the receiver has accepted."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from monitor.hl7.alerts import Change
from monitor.protocol.events import PRIORITIES, Alarm

GIVE_UP_AFTER_S = 900.0  # only on an alert that is over


class Draft(NamedTuple):
    id: str
    phase: str
    alarm: Alarm
    start_id: str
    """That of the accepted start which it follows. Empty in a start."""


class Letter(Struct):
    id: str
    phase: str
    bed: str
    text: str


class Track(Struct):
    """How the receiver stands with one alert."""

    start_id: str = ""
    told: Alarm | None = None
    """As it was last accepted."""
    due: list[Change] = field(default_factory=list)
    """The latest change, after any call that is neither delivered nor answered."""
    letter: Letter | None = None
    """For the first that is due. It is stored before it is sent, so that a repeat is the same message."""
    refusal: str | None = None
    """It stands until nothing is due."""
    refused_at: float | None = None


def _phase(track: Track, change: Change) -> str:
    """Only `start` and `escalate` oblige a receiver to page, so a call is always one of them."""
    told, alarm = track.told, change.alarm
    if told is None:
        return "start"
    if change.is_end:
        return "end"
    rise = PRIORITIES.index(alarm.priority) - PRIORITIES.index(told.priority)
    if change.is_call:
        # A start needs nothing that a receiver may have lost or misrouted.
        return "escalate" if rise > 0 and alarm.bed == told.bed and not track.refusal else "start"
    if rise < 0:
        return "deescalate"
    if rise > 0 and not alarm.calls:
        return "escalate"  # marked as paused or acknowledged
    is_answer = alarm.state == "acknowledged" and not alarm.paused
    return "acknowledged" if is_answer and (told.state == "raised" or told.paused) else "update"


def _with_change(due: list[Change], change: Change) -> list[Change]:
    """A later change takes the place of refused ones, but only a person's answer cancels a call."""
    calls = [one for one in due if one.is_call]
    if change.alarm.calls:
        return [replace(change, is_call=change.is_call or bool(calls))]
    return [change] if change.alarm.state == "acknowledged" else [*calls, change]


class Outbox(Struct):
    prefix: str
    """Makes this sender's ids its own."""
    count: int = 0
    waiting: list[Change] = field(default_factory=list)
    tracks: dict[str, Track] = field(default_factory=dict)
    """By alert."""
    turns: list[str] = field(default_factory=list)
    """The alerts whose due changes go next, before those that are waiting."""

    def next_letter(self, write: Callable[[Draft], str]) -> Letter | None:
        """The same one, until it is `accepted` or `refused`."""
        while self.turns or self.waiting:
            if not self.turns:
                self._take(self.waiting.pop(0))
            track = self.tracks[self.turns[0]]
            change = track.due[0]
            if change.is_end and track.told is None:
                self._strike_off()  # the receiver never had it
                continue
            if track.letter is None:
                self.count += 1
                own_id, phase = f"{self.prefix}{self.count:010}", _phase(track, change)
                draft = Draft(own_id, phase, change.alarm, "" if phase == "start" else track.start_id)
                track.letter = Letter(own_id, phase, change.alarm.bed, write(draft))
            return track.letter
        return None

    def _take(self, change: Change) -> None:
        track = self.tracks.setdefault(change.alert, Track())
        track.due, track.letter, track.refused_at = _with_change(track.due, change), None, None
        self.turns.insert(0, change.alert)

    def _strike_off(self) -> None:
        """The change whose turn it is."""
        track = self.tracks[self.turns[0]]
        change, track.letter, track.refused_at = track.due.pop(0), None, None
        if not track.due:
            track.refusal = None
            del self.turns[0]
            if change.is_end:
                del self.tracks[change.alert]

    def accepted(self) -> Alarm:
        """Returns what the receiver now has."""
        track = self.tracks[self.turns[0]]
        letter, start_id, told = track.letter, track.start_id, track.told
        assert letter
        track.told = accepted = track.due[0].alarm
        self._strike_off()
        if letter.phase == "start":
            track.start_id = letter.id
            if told:  # only now, so that the receiver is never without an alert
                key = f"before {letter.id}"
                self.tracks[key] = Track(start_id, told)
                self._take(Change.replacing(key, told))
        return accepted

    def refused(self, reason: str, now: float) -> None:
        """The other alerts go on."""
        track = self.tracks[self.turns[0]]
        assert track.letter
        # The first reason stays, because each new wording would call the ward again.
        track.refusal, track.refused_at = track.refusal or reason, track.refused_at or now
        if track.letter.phase == "escalate" and track.due[0].is_call:
            track.letter = None  # at once, as a start
        else:
            del self.turns[0]

    def offer_again(self, now: float) -> None:
        """With nothing else to send. A receiver may have refused because it was busy."""
        for key, track in reversed(list(self.tracks.items())):
            if track.due:
                self.turns.insert(0, key)
                if track.due[-1].is_end and now - (track.refused_at or now) > GIVE_UP_AFTER_S:
                    self._strike_off()

    def start_again(self) -> None:
        """For a receiver that has heard of no alert."""
        for key, track in self.tracks.items():
            alarms = [change.alarm for change in track.due] or filter(None, [track.told])
            self.tracks[key] = Track(due=[Change(key, alarm, alarm.calls) for alarm in alarms])
        self.turns = [key for key, track in self.tracks.items() if track.due]

    def problem(self) -> str | None:
        refused = [track for track in self.tracks.values() if track.refusal]
        beds = ", ".join(dict.fromkeys(track.due[-1].alarm.bed for track in refused))
        return f"a message was refused ({refused[0].refusal}) about bed {beds}"[:300] if refused else None
