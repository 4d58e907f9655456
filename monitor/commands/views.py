"""The live table of beds."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from monitor.clients.board import BedView, Board
from monitor.offline.lines import figure
from monitor.offline.summary import clock

_PRIORITY_STYLES = {"high": "bold white on red", "medium": "black on yellow", "low": "black on cyan"}
_LEVEL_STYLES = {"risk": "bold yellow", "maybe": "cyan", "clear": "green"}


def _alarms(bed: BedView) -> Text:
    cells = (
        Text.assemble(
            (f" {a.condition} ", _PRIORITY_STYLES.get(a.priority, "")),
            (f" {a.id}{' ack' * (a.state == 'acknowledged')}", "dim"),
        )
        for a in bed.alarms
    )
    return Text("\n").join(cells)


def _row(bed: BedView, live: bool) -> list[Text]:
    status = bed.status if live and not bed.not_live else None
    level = status.level if status else (bed.not_live or "unknown") if live else "STALE"
    if status and status.map is None and level == "clear":
        level = "no signal"  # the window is clear, but nothing is known of the present
    forecast = status.forecast if status else None
    return [
        Text.assemble(bed.name, (" demo" * bool(bed.status and bed.status.demo), "dim")),
        Text(clock(bed.elapsed_s)),
        Text(figure(status.map if status else None, ".0f"), "bold"),
        Text(figure(status.low_fraction if status else None, ".1%")),
        Text(level, _LEVEL_STYLES.get(level, "magenta")),
        Text(f"{forecast.probability:.0%}{' !' * forecast.warning}" if forecast else "--"),
        _alarms(bed),
    ]


def ward_table(board: Board, height: int, wanted: Sequence[str] = ()) -> RenderableType:
    """The most urgent beds that fit in `height` lines."""
    above = [
        Text(f" {alarm.message} [{alarm.id}] ", _PRIORITY_STYLES["medium"]) for alarm in board.daemon.alarms
    ]
    if board.trouble:
        above.append(Text(f" NOT MONITORING: {board.trouble} ", _PRIORITY_STYLES["high"]))
    elif absent := board.absent(wanted):
        above.append(
            Text(
                f" NOT MONITORED: the daemon has no bed named {', '.join(absent)} ",
                _PRIORITY_STYLES["medium"],
            )
        )
    elif not board.beds:
        above.append(Text("No beds yet. Start `ahe-monitor replay RECORD` or `ahe-monitor simulate`."))
    table = Table(
        "Bed",
        "Elapsed",
        "MAP",
        "Low",
        "Level",
        "Ahead",
        "Alarms",
        box=None,
        padding=(0, 1, 0, 0),
        header_style="underline",
    )
    beds, room = board.by_urgency(), height - 4 - 2 * len(above)
    for bed in beds:
        room -= max(len(bed.alarms), 1)
        if room < 0:
            break
        table.add_row(*_row(bed, board.trouble is None))
    hidden = len(beds) - table.row_count
    note = (
        f"{hidden} less urgent beds do not fit. " * bool(hidden) + "Research software, not a medical device."
    )
    return Group(*above, table, Text(note, "dim"))
