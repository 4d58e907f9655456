"""One printable page for one or many stays. It loads nothing and runs no script."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from pathlib import Path
from typing import NamedTuple

from monitor.protocol.clock import duration
from monitor.protocol.events import Event
from monitor.review import handover_text
from monitor.review.course import Episode
from monitor.review.details import Details, lead_time
from monitor.review.handover import Period, hand_over
from monitor.review.summary import Summary
from monitor.review.words import condition_name, whole
from monitor.settings.schema import Settings

_OVERVIEW = ("Record", "Finding", "Length", "Good signal", "Mean MAP", "Peak low", "Episodes", "Alarms")


class Section(NamedTuple):
    """One stay: its row in the overview, and its part of the page."""

    row: Sequence[object]
    html: str


def _table(rows: Iterable[Sequence[object]], *headings: str) -> str:
    body = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    head = f"<thead><tr>{''.join(f'<th>{name}</th>' for name in headings)}</tr></thead>" if headings else ""
    return f"<table>{head}{body}</table>" if body else "<p>None.</p>"


def _finding(summary: Summary, episodes: list[Episode]) -> str:
    """The worst that happened. A level alone says no more of 28 episodes than of six low minutes."""
    findings = []
    if episodes:
        findings.append("1 episode" if len(episodes) == 1 else f"{len(episodes)} episodes")
    if any(span.first.condition == "severe" for span in summary.alarms.values()):
        findings.append("severe low MAP")
    if any(span.first.condition == "no-pulse" for span in summary.alarms.values()):
        findings.append("no pulse")
    return ", ".join(findings) or summary.verdict


def _worst_window(details: Details) -> str:
    from monitor.review import figures

    bins, seconds = details.worst_histogram()
    if not (details.worst and len(bins)):
        return ""
    fraction, ending = details.worst.low_fraction, details.course.clock.text(details.worst.elapsed_s)
    verdict = "too short to judge" if fraction is None else f"{fraction:.1%} low"
    picture = figures.histogram(bins, seconds, details.worst.low_mmhg or details.limits.low_mmhg)
    title = f"Worst window, ending {ending}: mean {bins @ seconds / seconds.sum():.0f} mmHg, {verdict}"
    return f"<div><h3>{title}</h3>{figures.as_svg(picture)}</div>"


def _alarms(details: Details, episodes: list[Episode]) -> str:
    when, summary = details.course.clock.text, details.summary
    rows = (
        (
            when(span.first.raised_s),
            "open" if span.cleared_s is None else when(span.cleared_s),
            condition_name(span.first.condition),
            span.first.priority,
            lead_time(span, episodes, summary.elapsed_s) if span.first.kind == "physiological" else "",
            span.first.message,
        )
        for span in summary.alarms.values()
    )
    return _table(rows, "Raised", "Cleared", "Alarm", "Priority", "Lead time", "Cause")


def _html(details: Details, episodes: list[Episode]) -> str:
    from monitor.review import figures  # matplotlib is slow to load

    summary, course, when = details.summary, details.course, details.course.clock.text
    overall = hand_over(course, summary.name, "", "left", Period(math.inf), datetime.now(UTC))
    html = f"<section><h2>{escape(summary.name)}: {_finding(summary, episodes)}</h2>"
    html += f"<p class=note>{escape(summary.chosen)}</p>"
    facts = summary.facts(when)
    if len(course.minutes):
        html += figures.as_svg(figures.trends(course, details.limits))
        labels = ("Target", "Under target", "Not monitored")
        facts += [fact for fact in handover_text.facts(overall) if fact[0] in labels]
    html += f"<div class=pair><div><h3>Summary</h3>{_table(facts)}</div>{_worst_window(details)}</div>"
    rows = (
        (
            when(one.begin_s),
            when(one.end_s),
            duration(one.end_s - one.begin_s),
            f"{whole(one.lowest_mmhg)} mmHg",
        )
        for one in episodes
    )
    html += f"<h3>Episodes</h3>{_table(rows, 'Onset', 'End', 'Length', 'Lowest minute')}"
    html += f"<h3>Alarms</h3>{_alarms(details, episodes)}"
    if overall.actions:
        done = ((one.at.text, one.by or "", one.text) for one in overall.actions)
        html += f"<h3>Actions and notes</h3>{_table(done, 'When', 'By', 'What')}"
    return f"{html}</section>"


def section_of(details: Details) -> Section:
    summary, quality, episodes = details.summary, details.summary.quality, details.course.episodes()
    row = (
        summary.name,
        _finding(summary, episodes),
        duration(summary.elapsed_s),
        f"{quality['good'] / quality.total():.0%}" if quality else "",
        f"{summary.mean_map:.0f}" if summary.mean_map else "",
        f"{summary.peak.low_fraction:.1%}" if summary.peak else "",
        len(episodes),
        len(summary.alarms),
    )
    return Section(row, _html(details, episodes))


def live_section(bed: str, events: list[Event], settings: Settings) -> Section:
    details = Details(Summary(bed, "From the daemon's journal"), settings)
    details.summary.add(events)
    details.add(events)
    return section_of(details)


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
