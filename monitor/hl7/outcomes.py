"""What became of a message, and of a frame that holds several."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from monitor.hl7.message import NO_MESSAGE, Message, Segment
from monitor.hl7.observations import Findings, Note, Origin
from monitor.hl7.profiles import Profile
from monitor.hl7.stamps import HOUR, Stamp


@dataclass
class Outcome:
    """Of a message; or of a frame that holds several, with all their packets and the worst of their codes."""

    message: Message = NO_MESSAGE
    code: str = "AA"
    reason: str = ""
    packets: list[bytes] = field(default_factory=list)
    kept: dict[str, bytes | None] = field(default_factory=dict)
    """Accepted readings that cannot be sent yet, by a key; None for one that now has been."""
    notes: list[Note] = field(default_factory=list)
    candidates: list[tuple[Segment, str]] = field(default_factory=list)
    profile: Profile | None = None
    address: str = ""
    results: Findings | None = None
    parts: list["Outcome"] | None = None
    envelope: list[bytes] = field(default_factory=list)

    @property
    def each(self) -> list["Outcome"]:
        """One for each message."""
        return [self] if self.parts is None else self.parts


def severity(outcome: Outcome) -> int:
    return ("AA", "AE", "AR").index(outcome.code)


def together(parts: list[Outcome], taken: list[Outcome]) -> Outcome:
    whole = Outcome(parts=parts)
    for part in taken:
        whole.packets += part.packets
        whole.kept |= part.kept
    for number, part in enumerate(parts, 1):
        if severity(part) > severity(whole):
            whole.code, whole.reason = part.code, f"message {number} of {len(parts)}: {part.reason}"
    return whole


def in_order(parts: list[Outcome]) -> Iterator[Outcome]:
    """Results that go back in time are sorted, but none passes an ADT event."""
    for is_event, group in itertools.groupby(parts, key=lambda part: bool(part.packets)):
        run = list(group)
        times = [list(part.results.heard()) if part.results else [] for part in run]
        if is_event or not _goes_back(list(itertools.chain(*times))):
            yield from run
        else:
            first_us = [min((stamp.us for _, stamp, _ in own), default=0) for own in times]
            yield from (run[at] for at in sorted(range(len(run)), key=first_us.__getitem__))


def _goes_back(heard: list[tuple[Origin, Stamp, str]]) -> bool:
    """In any one stream. At the end of summer time it is the clock that does, and the order is right."""
    latest_us, goes_back = dict[object, int](), False
    for origin, stamp, kind in heard:
        stream = (origin.bed, origin.sender, kind)
        back_us = latest_us.get(stream, stamp.us) - stamp.us
        if stamp.in_the_small_hours and back_us > HOUR / 2:
            return False
        goes_back |= back_us > 0
        latest_us[stream] = stamp.us
    return goes_back
