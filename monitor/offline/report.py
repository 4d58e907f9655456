"""One printable page for one or many records. It loads nothing and runs no script."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path

from monitor.offline import figures
from monitor.offline.details import Details, lead_time
from monitor.offline.summary import clock

_STYLE = Path(__file__).with_suffix(".css").read_text()


def _table(rows: Iterable[Sequence[object]], *headings: str) -> str:
    head = f"<thead><tr>{''.join(f'<th>{heading}</th>' for heading in headings)}</tr></thead>" * bool(
        headings
    )
    body = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table>{head}{body}</table>" if body else "<p>None.</p>"


def _section(details: Details) -> str:
    summary, episodes = details.summary, details.episodes()
    html = f"<section><h2>{escape(summary.name)}: {summary.worst_level}</h2>"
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
            lead_time(span, episodes) if span.first.kind == "physiological" else "", span.first.message,
        )
        for span in summary.alarms.values()
    ]  # fmt: skip
    headings = ("Raised", "Cleared", "Alarm", "Priority", "Lead time", "Cause")
    return f"{html}<h3>Alarms</h3>{_table(alarms, *headings)}</section>"


class Report:
    def __init__(self, profile: str) -> None:
        self._profile = profile
        self._rows: list[Sequence[object]] = []
        self._sections: list[str] = []

    def add(self, details: Details) -> None:
        summary, quality = details.summary, details.summary.quality
        self._rows.append(
            (
                summary.name,
                summary.worst_level,
                clock(summary.elapsed_s),
                f"{quality['good'] / quality.total():.0%}" if quality else "",
                f"{summary.mean_map:.0f}" if summary.mean_map else "",
                f"{summary.peak.low_fraction:.1%}" if summary.peak else "",
                len(details.episodes()),
                len(summary.alarms),
            )
        )
        self._sections.append(_section(details))

    def add_failure(self, record: str, why: str) -> None:
        self._rows.append((record, "NOT ANALYSED", *[""] * 6))
        self._sections.append(
            f"<section><h2>{escape(record)}: not analysed</h2><p>{escape(why)}</p></section>"
        )

    def write(self, path: Path) -> None:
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
        path.write_text(
            '<!doctype html><html lang="en"><meta charset="utf-8"><title>AHE report</title>'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<style>{_STYLE}</style><h1>Acute hypotension report</h1>"
            f"<p class=note>ahe-monitor {version('ahe-monitor')}, {self._profile} profile. "
            "Research software, not a medical device.</p>"
            f"{_table(self._rows, *headings) * (len(self._rows) > 1)}{''.join(self._sections)}</html>",
            encoding="utf-8",
            errors="replace",
        )
