"""One change of an alert as an IHE PCD-04 message."""

from datetime import UTC, datetime

from monitor.hl7.alerts import Change
from monitor.hl7.message import ESCAPES
from monitor.protocol.conditions import condition_of
from monitor.protocol.events import Alarm, latest_time
from monitor.protocol.names import DAEMON
from monitor.settings.schema import Hl7Out

APPLICATION = "ahe-monitor"
MAX_TEXT = 199  # of HL7's ST
_ALARM = "196616^MDC_EVT_ALARM^MDC"
_MAP = "150039^MDC_PRESS_BLD_ART_ABP_MEAN^MDC"
_PRIORITIES = {"high": "PH", "medium": "PM", "low": "PL"}
_KINDS = {"physiological": "SP", "technical": "ST", "advisory": "SA"}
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


def _what(alarm: Alarm) -> list[dict[int, str]]:
    """The first two rows: the event, and where it comes from."""
    condition = condition_of(alarm.condition)
    text, when = _text(f"{condition.name}: {alarm.message}"), _time(latest_time(alarm))
    code = condition.code or f"0^MDCX_EVT_{alarm.condition.upper().replace('-', '_')}^MDC"
    if alarm.kind == "physiological":
        value = alarm.map
        return [
            {2: "ST", 3: code, 5: text, 8: "L", 14: when},
            {2: "NM", 3: _MAP, 5: "" if value is None else f"{value:g}", 6: "266016^MDC_DIM_MMHG^MDC"}
            | ({11: "X"} if value is None else {}),
        ]
    source = "0^MDCX_AHE_MONITOR^MDC" if alarm.bed == DAEMON else _MAP
    return [
        {2: "CWE", 3: _ALARM, 5: f"{code}^^^^^^{text}", 14: when},
        {2: "CWE", 3: "68480^MDC_ATTR_ALERT_SOURCE^MDC", 5: source},
    ]


def message(change: Change, settings: Hl7Out, is_demo: bool, now: datetime) -> str:
    alarm = change.alarm
    header = {
        2: "^~\\&",
        3: APPLICATION,
        4: settings.facility,
        5: settings.receiving_application,
        6: settings.receiving_facility,
        7: _time(now),
        9: "ORU^R40^ORU_R40",
        10: change.id,
        11: "D" if is_demo else "P",
        12: "2.6",
        15: "AL",
        16: "NE",
        18: "UNICODE UTF-8",
        21: f"IHE_PCD_ACM_001^IHE PCD^{settings.profile_oid}^ISO",
    }
    segments = [_segment("MSH", header)]
    if alarm.bed != DAEMON:
        # The daemon never learns who the patient is, so the bed is what a receiver should go by.
        segments.append(_segment("PID", {3: f"{alarm.stay}^^^{APPLICATION}^VN", 5: "^^^^^^U"}))
        segments.append(
            _segment("PV1", {2: "I", 3: settings.locations.get(alarm.bed) or _location(alarm.bed)})
        )
    request = {1: "1", 3: f"{change.id}^{APPLICATION}^{settings.oid}^ISO", 4: _ALARM, 7: _time(now)}
    if change.phase != "start":
        request[29] = f"^{change.first_id}&{APPLICATION}&{settings.oid}&ISO"
    segments.append(_segment("OBR", request))
    facets = {
        "68481^MDC_ATTR_EVENT_PHASE^MDC": change.phase,
        "68482^MDC_ATTR_ALARM_STATE^MDC": "inactive" if change.phase == "end" else "active",
        "68483^MDC_ATTR_ALARM_INACTIVATION_STATE^MDC": _inactivation(alarm),
        "68484^MDC_ATTR_ALARM_PRIORITY^MDC": _PRIORITIES[alarm.priority],
        "68485^MDC_ATTR_ALERT_TYPE^MDC": _KINDS[alarm.kind],
    }
    rows = [*_what(alarm), *({2: "ST", 3: code, 5: value} for code, value in facets.items())]
    for number, row in enumerate(rows, 1):
        segments.append(_segment("OBX", {1: str(number), 4: f"1.1.1.1.{number}", 11: "R"} | row))
    return "".join(f"{segment}\r" for segment in segments)
