"""A hand-over for a terminal, a report or a spreadsheet."""

from collections.abc import Callable
from operator import attrgetter

from monitor.protocol.clock import duration
from monitor.review.exports import as_csv
from monitor.review.handover import CallEntry, EpisodeEntry, Figures, Handover
from monitor.review.words import whole
from monitor.text import printable


def _minutes(count: int) -> str:
    return duration(60 * count) if count else "0 min"


def _open_text(handover: Handover) -> str:
    return ", ".join(one.name + (" (calling)" if one.calling else "") for one in handover.open_alarms)


def facts(handover: Handover) -> list[tuple[str, str]]:
    figures = handover.figures
    under = lowest = "no MAP was measured"
    if figures.lowest_at and figures.lowest_mmhg:
        under = (
            f"{_minutes(figures.under_target_min)}, area {whole(figures.area_mmhg_min)} mmHg·min, "
            f"time-weighted average {figures.twa_mmhg:.2f} mmHg"
        )
        lowest = f"{whole(figures.lowest_mmhg)} mmHg at {figures.lowest_at.text}"
    unmonitored, calls = _minutes(figures.unmonitored_min), str(len(handover.calls))
    if figures.standby_min:
        unmonitored += f", of which {_minutes(figures.standby_min)} in standby"
    if figures.median_wait_s is not None and figures.longest_wait_s is not None:
        usual, longest = duration(figures.median_wait_s), duration(figures.longest_wait_s)
        calls += f", acknowledged in {usual} (median), {longest} at most"
    last = "none"
    if handover.last_mmhg and handover.last_at:
        last = f"{whole(handover.last_mmhg)} mmHg at {handover.last_at.text}"
        if handover.last_pulse:
            last += f", with a pulse of {whole(handover.last_pulse)}"
    return [
        *([("Alarms now", _open_text(handover))] if handover.open_alarms else []),
        ("Last MAP", last),
        ("Target", ", then ".join(map(str, handover.targets_mmhg)) or "none yet"),
        ("Under target", under),
        ("Lowest minute", lowest),
        ("Episodes", str(len(handover.episodes))),
        ("Calls", calls),
        ("Not monitored", unmonitored),
    ]


def outcome_text(call: CallEntry) -> str:
    if call.waited_s is not None:
        return f"acknowledged by {call.by} after {duration(call.waited_s)}"
    return {"paused": f"paused by {call.by}", "calling": "still calling"}.get(
        call.outcome, f"{call.outcome}, not acknowledged"
    )


def _episode_text(episode: EpisodeEntry) -> str:
    end = "Still under way" if episode.ongoing else f"Low until {episode.end.text}"
    return f"{end}, down to {whole(episode.lowest_mmhg)} mmHg"


def entries(handover: Handover) -> list[tuple[str, str, str]]:
    """When, what kind, and what: its episodes, calls, actions and notes in order."""
    listed = [(one.begin, "Episode", _episode_text(one)) for one in handover.episodes]
    listed += [(call.at, "Call", f"{call.name}: {outcome_text(call)}") for call in handover.calls]
    for done in handover.actions:
        kind = "Note" if done.action == "note" else "Action"
        listed.append((done.at, kind, f"{done.text} ({done.by})" if done.by else done.text))
    return [(at.text, kind, text) for at, kind, text in sorted(listed, key=lambda entry: entry[0].elapsed_s)]


def lines(handover: Handover) -> list[str]:
    state = "" if handover.state == "monitoring" else f" ({handover.state})"
    text = [f"{handover.bed}{state}: {handover.since.text} to {handover.until.text}"]
    text += [f"  {label:<15}{value}" for label, value in facts(handover)]
    text += [f"    {when:<14} {kind:<8}{what}" for when, kind, what in entries(handover)]
    return [printable(line, 600) for line in text]


def _listed(handover: Handover, wanted: str) -> str:
    return "\n".join(f"{what} at {when}" for when, kind, what in entries(handover) if kind == wanted)


_COLUMNS: dict[str, Callable[[Handover], object]] = {
    "bed": lambda one: one.bed,
    "stay": lambda one: one.stay,
    "state": lambda one: one.state,
    "since": lambda one: one.since.time.isoformat(),
    "until": lambda one: one.until.time.isoformat(),
    "target_mmhg": lambda one: one.targets_mmhg[-1] if one.targets_mmhg else None,
    **{name: attrgetter(f"figures.{name}") for name in Figures.__struct_fields__ if name != "lowest_at"},
    "episodes": lambda one: len(one.episodes),
    "calls": lambda one: len(one.calls),
    "actions": lambda one: _listed(one, "Action"),
    "notes": lambda one: _listed(one, "Note"),
    "open_alarms": _open_text,
    "last_mmhg": lambda one: one.last_mmhg,
    "last_at": lambda one: one.last_at and one.last_at.time.isoformat(),
    "last_pulse": lambda one: one.last_pulse,
}


def table(handovers: list[Handover]) -> bytes:
    """CSV, with a row for each stay."""
    return as_csv([_COLUMNS, *([cell(one) for cell in _COLUMNS.values()] for one in handovers)])
