"""The live table of beds."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from monitor.clients.board import BedView, Board
from monitor.protocol.events import Alarm, Forecast, Status
from monitor.review.lines import figure, time_of
from monitor.review.words import chance_text

_PRIORITY_STYLES = {"high": "bold white on red", "medium": "black on yellow", "low": "black on cyan"}
_LEVEL_STYLES = {"risk": "bold yellow", "maybe": "cyan", "clear": "green"}


def _alarm(alarm: Alarm, has_signal: bool) -> Text:
    if alarm.condition == "test":
        return Text.assemble((" TEST ALARM ", "reverse"), (f" {alarm.id}", "dim"))
    text = Text.assemble((f" {alarm.condition} ", _PRIORITY_STYLES.get(alarm.priority, "")))
    if alarm.priority != "low":  # which asks for no acknowledgement, and so needs no id
        quiet = " paused" if alarm.paused else " ack" if alarm.state == "acknowledged" else ""
        text.append(f" {alarm.id}{quiet}", "dim")
    if alarm.kind == "physiological" and not has_signal:
        text.append(" no signal", "magenta")
    return text


def _level(bed: BedView, status: Status | None) -> str:
    if bed.care and bed.care.paused_until:
        left_min = math.ceil((bed.care.paused_until - datetime.now(UTC)).total_seconds() / 60)
        return f"PAUSED {max(left_min, 1)} min"
    if status is None:
        return bed.not_live or "unknown"
    if bed.is_late and status.level == "unknown":
        return "late"
    # The window may be clear while nothing is known of the present.
    return "no signal" if status.map is None and status.level == "clear" else status.level


def _chance(forecast: Forecast | None, is_low_now: bool) -> str:
    if forecast is None:
        return "--"
    if forecast.in_episode:
        return "in episode"
    if is_low_now and not forecast.warning:
        return "see MAP"  # the forecast lags a sudden fall, and must not reassure meanwhile
    return chance_text(forecast.chance) + (" warning" if forecast.warning else "")


def _row(bed: BedView, live: bool, zone: tzinfo) -> list[Text]:
    status = bed.shown_status() if live and not bed.not_live else None
    level = _level(bed, status) if live else "STALE"
    name = Text(bed.name)
    if bed.status and bed.status.demo:
        name.append(" demo", "dim")
    has_signal = status is not None and status.map is not None
    return [
        name,
        Text(time_of(bed.latest, not bed.status or bed.status.zoned, zone)),
        Text(figure(status.map if status else None, ".0f"), "bold"),
        Text(figure(bed.pulse if live else None, ".0f")),
        Text(figure(bed.target_mmhg, "d")),
        Text(figure(status.low_fraction if status else None, ".1%")),
        Text(level, _LEVEL_STYLES.get(level, "magenta")),
        Text(_chance(status.forecast if status else None, bed.is_low_now)),
        Text("\n").join(_alarm(alarm, has_signal) for alarm in bed.alarms),
    ]


def ward_table(board: Board, height: int, wanted: Sequence[str] = (), zone: tzinfo = UTC) -> RenderableType:
    """The most urgent beds that fit in `height` lines."""
    above = [
        Text(f" {alarm.message} [{alarm.id}] ", _PRIORITY_STYLES["medium"]) for alarm in board.daemon_alarms
    ]
    if board.trouble:
        above.append(Text(f" NOT MONITORING: {board.trouble} ", _PRIORITY_STYLES["high"]))
    elif absent := board.absent(wanted):
        warning = f" NOT MONITORED: the daemon has no bed named {', '.join(absent)} "
        above.append(Text(warning, _PRIORITY_STYLES["medium"]))
    elif not board.beds:
        above.append(Text("No beds yet. Start `ahe-monitor replay RECORD` or `ahe-monitor simulate`."))
    table = Table(
        "Bed",
        "Last data",
        "MAP",
        "Pulse",
        "Target",
        "Time low\n(30 min)",
        "Level",
        "Episode chance\n(next hour)",
        "Alarms",
        box=None,
        padding=(0, 1, 0, 0),
        header_style="underline",
    )
    beds, room = board.by_urgency(), height - 5 - 2 * len(above)
    for bed in beds:
        room -= max(len(bed.alarms), 1)
        if room < 0:
            break
        table.add_row(*_row(bed, board.trouble is None, zone))
    note = "Research software, not a medical device."
    if hidden := len(beds) - table.row_count:
        note = f"{hidden} less urgent beds do not fit. {note}"
    return Group(*above, table, Text(note, "dim"))
