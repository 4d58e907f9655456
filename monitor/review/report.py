"""One printable page for one or many stays. It loads nothing and runs no script."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.protocol.clock import duration
from monitor.protocol.conditions import condition_of
from monitor.protocol.events import PRIORITIES, Alarm, Event, Stream
from monitor.review import handover_text
from monitor.review.course import Course, is_real
from monitor.review.episodes import HORIZON_MIN, WINDOW_MIN
from monitor.review.handover import whole_stay
from monitor.review.summary import AlarmSpan, Summary
from monitor.review.words import whole
from monitor.settings.schema import Settings

_OVERVIEW = ("Record", "Finding", "Length", "Good signal", "Mean MAP", "Peak low", "Episodes", "Alarms")


WindowAt = Callable[[int], list[int]]  # the seconds at each mmHg, in the window that ends then


class Section(NamedTuple):
    """One stay: its row in the overview, and its part of the page."""

    row: Sequence[str]
    html: str


def _table(rows: Iterable[Sequence[object]], *headings: str) -> str:
    body = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    head = f"<thead><tr>{''.join(f'<th>{name}</th>' for name in headings)}</tr></thead>" if headings else ""
    return f"<table>{head}{body}</table>" if body else "<p>None.</p>"


def _finding(summary: Summary) -> str:
    """The worst that happened. A level alone says no more of 28 episodes than of six low minutes."""
    count, conditions = len(summary.episodes), {span.first.condition for span in summary.alarms}
    findings = {
        "1 episode" if count == 1 else f"{count} episodes": count,
        "severe low MAP": "severe" in conditions,
        "no pulse": "no-pulse" in conditions,
    }
    return ", ".join(filter(findings.get, findings)) or summary.verdict


def _present(events: list[Event]) -> str:
    """How a live stay stands, which is what its title will be taken to say."""
    latest = {event.id: event for event in events if isinstance(event, Alarm)}
    shown = sorted(filter(is_real, latest.values()), key=lambda one: -PRIORITIES.index(one.priority))
    if shown:
        return f"{', '.join(condition_of(alarm.condition).name for alarm in shown)} now"
    streams = [event.state for event in events if isinstance(event, Stream)]
    return "not monitored now" if streams[-1:] in (["ended"], ["discharged"]) else "no alarm now"


def _window_of_minutes(course: Course, elapsed_s: int) -> list[int]:
    """For a live stay, whose seconds are not stored."""
    ends_s, maps = course.minutes["elapsed_s"], course.minutes["map"]
    within = (ends_s > elapsed_s - course.settings.window.length_s) & (ends_s <= elapsed_s) & ~np.isnan(maps)
    return list(np.bincount((maps[within] + 0.5).astype(int), course.minutes["quality"][within, 0]).tolist())


def _worst_window(course: Course, window_at: WindowAt) -> str:
    from monitor.review import figures

    worst = course.minutes[course.worst_minute()]
    histogram = np.array(window_at(int(worst["elapsed_s"])))
    if not len(bins := np.flatnonzero(histogram)):
        return ""
    fraction, seconds = worst["low_fraction"], histogram[bins]
    verdict = "too short to judge" if np.isnan(fraction) else f"{fraction:.1%} low"
    title = f"ending {course.clock.text(worst['elapsed_s'])}: mean {bins @ seconds / seconds.sum():.0f} mmHg"
    picture = figures.as_svg(figures.histogram(bins, seconds, int(worst["low_mmhg"])))
    return f"<div><h3>Worst window, {title}, {verdict}</h3>{picture}</div>"


def _lead_time(span: AlarmSpan, summary: Summary) -> str:
    """How a physiological alarm stands to the episodes."""
    raised_s = span.first.raised_s
    for episode in summary.episodes:
        onset_s = episode.begin_s
        if onset_s < raised_s <= episode.end_s:
            return f"{(raised_s - onset_s) // 60} min after onset"
        still_open = span.cleared_s is None or span.cleared_s >= onset_s
        if raised_s <= onset_s and (still_open or onset_s - raised_s <= HORIZON_MIN * 60):
            return f"{(onset_s - raised_s) // 60} min before onset"
    if span.cleared_s is None or summary.course.end_s - raised_s < (HORIZON_MIN + WINDOW_MIN) * 60:
        return "not known: the record ends first"
    return "no episode followed"


def _alarms(summary: Summary) -> str:
    when = summary.course.clock.text
    rows = (
        (
            when(span.first.raised_s),
            "open" if span.cleared_s is None else when(span.cleared_s),
            condition_of(span.first.condition).name,
            span.first.priority,
            _lead_time(span, summary) if span.first.kind == "physiological" else "",
            span.first.message,
        )
        for span in summary.alarms
    )
    return _table(rows, "Raised", "Cleared", "Alarm", "Priority", "Lead time", "Cause")


def _html(summary: Summary, window_at: WindowAt, title: str) -> str:
    from monitor.review import figures  # matplotlib is slow to load

    course, when = summary.course, summary.course.clock.text
    overall, facts, worst = whole_stay(course, summary.name), summary.facts(), ""
    html = f"<section><h2>{escape(summary.name)}: {escape(title)}</h2>"
    html += f"<p class=note>{escape(summary.chosen)}</p>"
    if len(course.minutes):
        html += figures.as_svg(figures.trends(course, course.settings.thresholds_for(summary.name)))
        labels, worst = ("Target", "Under target", "Not monitored"), _worst_window(course, window_at)
        facts += [fact for fact in handover_text.facts(overall) if fact[0] in labels]
    html += f"<div class=pair><div><h3>Summary</h3>{_table(facts)}</div>{worst}</div>"
    rows = (
        (
            when(one.begin_s),
            when(one.end_s),
            duration(one.end_s - one.begin_s),
            f"{whole(one.lowest_mmhg)} mmHg",
        )
        for one in summary.episodes
    )
    html += f"<h3>Episodes</h3>{_table(rows, 'Onset', 'End', 'Length', 'Lowest minute')}"
    html += f"<h3>Alarms</h3>{_alarms(summary)}"
    if overall.actions:
        done = ((one.at.text, one.by or "", one.text) for one in overall.actions)
        html += f"<h3>Actions and notes</h3>{_table(done, 'When', 'By', 'What')}"
    return f"{html}</section>"


def section_of(summary: Summary, window_at: WindowAt, title: str = "") -> Section:
    row = (
        summary.name,
        _finding(summary),
        duration(summary.course.end_s),
        f"{summary.quality['good'] / summary.quality.total():.0%}" if summary.quality else "",
        f"{summary.mean_map:.0f}" if summary.mean_map else "",
        "" if summary.peak is None else f"{summary.peak['low_fraction']:.1%}",
        str(len(summary.episodes)),
        str(len(summary.alarms)),
    )
    return Section(row, _html(summary, window_at, title or _finding(summary)))


def live_section(bed: str, events: list[Event], settings: Settings) -> Section:
    course = Course.of(events, settings)
    summary = Summary(bed, "", course)
    summary.chosen = f"The worst in this report: {_finding(summary)}"
    return section_of(summary, partial(_window_of_minutes, course), _present(events))


def failed_section(record: str, why: str) -> Section:
    html = f"<section><h2>{escape(record)}: not analysed</h2><p>{escape(why)}</p></section>"
    return Section((record, "NOT ANALYSED", *[""] * 6), html)


def report_page(profile: str, sections: list[Section]) -> bytes:
    from importlib.metadata import version

    overview = _table((section.row for section in sections), *_OVERVIEW) if len(sections) > 1 else ""
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>AHE report</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{Path(__file__).with_suffix('.css').read_text()}</style><main>"
        "<h1>Acute hypotension report</h1>"
        f"<p class=note>ahe-monitor {version('ahe-monitor')}, {profile} profile. "
        "Research software, not a medical device.</p>"
        f"{overview}{''.join(section.html for section in sections)}</main></html>"
    ).encode(errors="replace")
