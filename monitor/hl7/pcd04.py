"""One change of an alert, or a heartbeat, as an IHE PCD-04 message."""

from datetime import UTC, datetime

from monitor.hl7.message import ESCAPES
from monitor.hl7.outbox import Draft
from monitor.protocol.conditions import condition_of, own_code
from monitor.protocol.events import Alarm, latest_time
from monitor.protocol.names import DAEMON
from monitor.settings.schema import Hl7Out

APPLICATION = "ahe-monitor"
MAX_TEXT = 199  # of HL7's ST
_ALARM = "196616^MDC_EVT_ALARM^MDC"
_MAP = "150039^MDC_PRESS_BLD_ART_ABP_MEAN^MDC"
_SYSTEM = "0^MDCX_AHE_MONITOR^MDC"
_SOURCE = "68480^MDC_ATTR_ALERT_SOURCE^MDC"
_FACETS = (
    "68481^MDC_ATTR_EVENT_PHASE^MDC",
    "68482^MDC_ATTR_ALARM_STATE^MDC",
    "68483^MDC_ATTR_ALARM_INACTIVATION_STATE^MDC",
    "68484^MDC_ATTR_ALARM_PRIORITY^MDC",
    "68485^MDC_ATTR_ALERT_TYPE^MDC",
)
PRIORITY_CODES = {"high": "PH", "medium": "PM", "low": "PL"}
KIND_CODES = {"physiological": "SP", "technical": "ST", "advisory": "SA"}
_ESCAPED = {ord(mark): f"\\{letter}\\" for mark, letter in zip("|^~\\&", ESCAPES, strict=True)}


def _text(text: str, limit: int = MAX_TEXT) -> str:
    parts, room = [], limit
    for character in text:
        part = character.translate(_ESCAPED) if character.isprintable() else " "
        if (room := room - len(part)) < 0:
            break
        parts.append(part)
    return "".join(parts)


def _time(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%d%H%M%S}+0000"


def _segment(name: str, fields: dict[int, str]) -> str:
    first = 2 if name == "MSH" else 1  # MSH-1 is the separator itself
    return "|".join([name, *(fields.get(number, "") for number in range(first, max(fields) + 1))])


def _location(bed: str) -> str:
    """The listener names a bed by PV1-3's parts. A name that does not fit them goes in the description."""
    parts = [_text(part) for part in bed.split("^")] if "^" in bed else ["", "", _text(bed)]
    return "^".join(parts) if len(parts) <= 4 and max(map(len, parts)) <= 20 else f"^^^^^^^^{_text(bed)}"


def _inactivation(alarm: Alarm) -> str:
    if alarm.state != "acknowledged":
        return "enabled"
    return "audio-paused" if alarm.paused else "alert-acknowledged"


def _kind(alarm: Alarm) -> str:
    """A bed's high alarm may be an arrest, so it must not go to whoever mends the equipment."""
    return "physiological" if alarm.priority == "high" and alarm.bed != DAEMON else alarm.kind


def _what(alarm: Alarm) -> list[dict[int, str]]:
    """The first two rows: the event, and where it comes from."""
    condition, own = condition_of(alarm.condition), own_code(_text(alarm.condition))
    text, when = _text(f"{condition.name}: {alarm.message}"), _time(latest_time(alarm))
    code = f"{condition.code or own}^{own}"  # the alternate is always our own, for a receiver to route by
    if _kind(alarm) == "physiological":
        value = alarm.map
        return [
            {2: "ST", 3: code, 5: text, 8: "L" if alarm.kind == "physiological" else "A", 14: when},
            {2: "NM", 3: _MAP, 5: "" if value is None else f"{value:g}", 6: "266016^MDC_DIM_MMHG^MDC"}
            | ({11: "X"} if value is None else {}),
        ]
    return [
        {2: "CWE", 3: _ALARM, 5: f"{code}^^^{text}", 14: when},
        {2: "CWE", 3: _SOURCE, 5: _SYSTEM if alarm.bed == DAEMON else _MAP},
    ]


def _entity(own_id: str, settings: Hl7Out) -> str:
    return f"{own_id}^{APPLICATION}^{settings.oid}^ISO"


def _header(own_id: str, settings: Hl7Out, is_demo: bool, now: datetime) -> str:
    fields = {
        2: "^~\\&",
        3: APPLICATION,
        4: settings.facility,
        5: settings.receiving_application,
        6: settings.receiving_facility,
        7: _time(now),
        9: "ORU^R40^ORU_R40",
        10: own_id,
        11: "D" if is_demo else "P",
        12: "2.6",
        15: "AL",
        16: "NE",
        18: "UNICODE UTF-8",
        21: f"IHE_PCD_ACM_001^IHE PCD^{settings.profile_oid}^ISO",
    }
    return _segment("MSH", fields)


def _request(own_id: str, settings: Hl7Out, now: datetime) -> dict[int, str]:
    return {1: "1", 3: _entity(own_id, settings), 4: _ALARM, 7: _time(now)}


def _joined(segments: list[str], what: list[dict[int, str]], facets: tuple[str, ...]) -> str:
    rows = [*what, *({2: "ST", 3: code, 5: value} for code, value in zip(_FACETS, facets, strict=True))]
    results = (
        _segment("OBX", {1: str(n), 4: f"1.1.1.1.{n}", 11: "R"} | row) for n, row in enumerate(rows, 1)
    )
    return "".join(f"{segment}\r" for segment in (*segments, *results))


def message(draft: Draft, settings: Hl7Out, is_demo: bool, now: datetime) -> str:
    alarm, segments = draft.alarm, [_header(draft.id, settings, is_demo, now)]
    if alarm.bed != DAEMON:
        # The daemon never learns who the patient is, so the bed is what a receiver should go by.
        segments.append(_segment("PID", {3: f"{alarm.stay or 'none'}^^^{APPLICATION}^VN", 5: "^^^^^^U"}))
        segments.append(
            _segment("PV1", {2: "I", 3: settings.locations.get(alarm.bed) or _location(alarm.bed)})
        )
    request = _request(draft.id, settings, now)
    if alarm.call:
        request[2] = _entity(_text(alarm.call), settings)
    if draft.start_id:
        request[29] = "^" + _entity(draft.start_id, settings).replace("^", "&")
    state = "inactive" if draft.phase == "end" else "active"
    facets = (
        draft.phase,
        state,
        _inactivation(alarm),
        PRIORITY_CODES[alarm.priority],
        KIND_CODES[_kind(alarm)],
    )
    return _joined([*segments, _segment("OBR", request)], _what(alarm), facets)


def heartbeat(own_id: str, settings: Hl7Out, now: datetime) -> str:
    """A point in time with no priority, so that it opens no alert and pages nobody."""
    what = [
        {2: "CWE", 3: _ALARM, 5: "196614^MDC_EVT_ACTIVE^MDC^^^^^^Heartbeat", 14: _time(now)},
        {2: "CWE", 3: _SOURCE, 5: _SYSTEM},
    ]
    segments = [_header(own_id, settings, False, now), _segment("OBR", _request(own_id, settings, now))]
    return _joined(segments, what, ("tpoint", "inactive", "enabled", "PN", "SA"))
