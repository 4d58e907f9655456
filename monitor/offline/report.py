"""One printable page for one or many records. It loads nothing and runs no script."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from monitor.offline.details import Details, lead_time
from monitor.offline.summary import clock


class Section(NamedTuple):
    """One record: its row in the overview, and its part of the page."""

    row: Sequence[object]
    html: str


def _table(rows: Iterable[Sequence[object]], *headings: str) -> str:
    head = f"<thead><tr>{''.join(f'<th>{heading}</th>' for heading in headings)}</tr></thead>" * bool(
        headings
    )
    body = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table>{head}{body}</table>" if body else "<p>None.</p>"


def _html(details: Details) -> str:
    from monitor.offline import figures  # matplotlib is slow to load

    summary, episodes = details.summary, details.episodes()
    html = f"<section><h2>{escape(summary.name)}: {summary.verdict}</h2>"
    html += f"<p class=note>{escape(summary.chosen)}</p>"
    if details.statuses:
        html += figures.trends(details)
    html += f"<div class=pair><div><h3>Summary</h3>{_table(summary.facts())}</div>"
    if details.worst and details.worst_seconds:
        fraction = details.worst.low_fraction
        verdict = "too short to judge" if fraction is None else f"{fraction:.1%} low"
        html += f"<div><h3>Worst window, ending {clock(details.worst.elapsed_s)}: {verdict}</h3>"
        html += f"{figures.histogram(details)}</div>"
    rows = [(clock(a), clock(b), f"{(b - a) // 60} min", f"{lowest:.0f} mmHg") for a, b, lowest in episodes]
    html += f"</div><h3>Episodes</h3>{_table(rows, 'Onset', 'End', 'Length', 'Lowest minute')}"
    alarms = [
        (
            clock(span.first.raised_s), "open" if span.cleared_s is None else clock(span.cleared_s),
            span.first.condition, span.first.priority,
            lead_time(span, episodes, summary.elapsed_s) if span.first.kind == "physiological" else "",
            span.first.message,
        )
        for span in summary.alarms.values()
    ]  # fmt: skip
    headings = ("Raised", "Cleared", "Alarm", "Priority", "Lead time", "Cause")
    return f"{html}<h3>Alarms</h3>{_table(alarms, *headings)}</section>"


def section_of(details: Details) -> Section:
    summary, quality = details.summary, details.summary.quality
    row = (
        summary.name,
        summary.verdict,
        clock(summary.elapsed_s),
        f"{quality['good'] / quality.total():.0%}" if quality else "",
        f"{summary.mean_map:.0f}" if summary.mean_map else "",
        f"{summary.peak.low_fraction:.1%}" if summary.peak else "",
        len(details.episodes()),
        len(summary.alarms),
    )
    return Section(row, _html(details))


def failed_section(record: str, why: str) -> Section:
    html = f"<section><h2>{escape(record)}: not analysed</h2><p>{escape(why)}</p></section>"
    return Section((record, "NOT ANALYSED", *[""] * 6), html)


def write_report(path: Path, profile: str, sections: list[Section]) -> None:
    from importlib.metadata import version

    headings = (
        "Record",
        "Worst level",
        "Length",
        "Good signal",
        "Mean MAP",
        "Peak low",
        "Episodes",
        "Alarms",
    )
    overview = _table((section.row for section in sections), *headings) * (len(sections) > 1)
    path.write_text(
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>AHE report</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{Path(__file__).with_suffix('.css').read_text()}</style><h1>Acute hypotension report</h1>"
        f"<p class=note>ahe-monitor {version('ahe-monitor')}, {profile} profile. "
        "Research software, not a medical device.</p>"
        f"{overview}{''.join(section.html for section in sections)}</html>",
        encoding="utf-8",
        errors="replace",
    )
