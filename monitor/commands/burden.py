"""`burden`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from msgspec.structs import astuple
from typer import Exit, Option

from monitor.commands import options
from monitor.commands.analyze import check_outputs
from monitor.commands.progress import ProgressLine
from monitor.commands.reading import with_reading_options
from monitor.offline.manifests import MAX_BYTES
from monitor.review.burden import Burden, threshold_name
from monitor.review.exports import as_csv
from monitor.sources.extras import load_extra
from monitor.sources.finding import Source, expand, sources_of
from monitor.sources.recording import Choices
from monitor.text import printable, read_text

_CASES = "Cases"
_STDOUT = Path("-")


def _column(what: str) -> object:
    return Option(
        metavar="NAME", help=f"The table's column with each patient's {what}.", rich_help_panel=_CASES
    )


def _figures(row: Burden) -> str:
    name = threshold_name(row.threshold_mmhg, row.percent_below)
    if row.minutes_under is None:
        return f"  threshold {name}: no figures"
    name += f" ({row.threshold_mmhg:g} mmHg)" if row.percent_below else ""
    return (
        f"  under {name}: {row.minutes_under:.1f} min, area {row.area_mmhg_min:.1f} mmHg x min, "
        f"time-weighted average {row.twa_mmhg:.2f} mmHg, {row.events} event(s)"
        + (f", the longest {row.longest_event_min:.1f} min" if row.events else "")
    )


def _as_text(rows: list[Burden]) -> str:
    lines, shown = [], None
    for row in rows:
        if row.start_s is None or row.end_s is None:  # its error is told apart
            continue
        if row.case != shown:
            shown, lowest = row.case, row.lowest_held_mmhg
            lines.append(printable(f"{row.record} {row.case}".strip() + f" ({row.read_as})", 1000))
            lines.append(
                f"  {row.minutes_monitored:.1f} of {(row.end_s - row.start_s) / 60:.1f} min monitored"
                + ("" if lowest is None else f"; lowest held for a minute {lowest:.1f} mmHg")
            )
        lines.append(_figures(row))
    return "".join(f"{line}\n" for line in lines)


@with_reading_options
def burden(
    records: options.Records,
    choices: Choices,
    under: Annotated[
        list[float] | None, Option(metavar="MMHG", help="A threshold; may be repeated. Default: 65.")
    ] = None,
    percent_below: Annotated[
        list[float] | None,
        Option(metavar="PERCENT", help="One this far below the baseline; may be repeated."),
    ] = None,
    event_s: Annotated[int, Option(metavar="SECONDS", help="An event is at least so many in a row.")] = 60,
    drop_narrow_pulse: Annotated[
        bool, Option("--drop-narrow-pulse", help="Leave out seconds with a pulse pressure under 5 mmHg.")
    ] = False,
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the table; - prints it.")] = None,
    parquet: Annotated[Path | None, Option(metavar="FILE.parquet", help="The same, as Parquet.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Plot the cohort, as .png, .svg or .pdf.")
    ] = None,
    manifest: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The cases: record, start_s, end_s, baseline_mmhg.", rich_help_panel=_CASES
        ),
    ] = None,
    start_column: Annotated[str | None, _column("start")] = None,
    end_column: Annotated[str | None, _column("end")] = None,
    baseline_column: Annotated[str | None, _column("baseline")] = None,
    baseline_mmhg: Annotated[
        float | None, Option(metavar="MMHG", help="For each case that has none.", rich_help_panel=_CASES)
    ] = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    config: options.Config = None,
) -> None:
    """Give the time, area and events under thresholds of pressure, as a paper reports them."""
    from monitor.offline.cases import read_cases
    from monitor.offline.cohort import Study, check_baselines, complaints, study_all
    from monitor.offline.seconds import settings_for_seconds

    columns = {"start": start_column, "end": end_column, "baseline": baseline_column}
    study = Study(
        settings_for_seconds(options.settings_from(config), drop_narrow_pulse),
        choices,
        tuple(under or ()),
        tuple(percent_below or ()),
        event_s,
        drop_narrow_pulse,
        baseline_mmhg,
        {field: column for field, column in columns.items() if column},
    )
    cases = read_cases(read_text(manifest, MAX_BYTES), str(manifest)) if manifest else None
    check_baselines(study, cases)
    # A manifest that lies among a folder's tables is no record.
    found = [one for one in expand(records) if not (manifest and Path(one).resolve() == manifest.resolve())]
    sources = sources_of(found)
    check_outputs(
        [*sources, Source(str(manifest), "")] if manifest else sources,
        (None if csv == _STDOUT else csv, (".csv",)),
        (parquet, (".parquet",)),
        (plot, (".png", ".svg", ".pdf")),
    )
    if parquet or plot:
        from monitor.review.burden_frames import burden_frame, check_curves, cohort_figure
    if parquet:
        load_extra("pyarrow", "parquet", "Parquet")  # before the long work
    if plot:
        check_curves(len({*study.under_mmhg}) + len({*study.percent_below}))

    kept, failed = list[Burden](), False
    with options.long_run(scheduler, resume, records) as where, ExitStack() as cleanup:
        table = csv and (sys.stdout.buffer if csv == _STDOUT else cleanup.enter_context(csv.open("wb")))
        if table:
            table.write(as_csv([Burden.__struct_fields__]))
            table.flush()  # or each worker would be forked with a copy of it to write
        progress = cleanup.enter_context(ProgressLine(len(sources), in_a_log=bool(scheduler)))
        for rows in study_all(study, sources, cases, where, progress.show, options.say):
            progress.clear()
            if table:
                table.write(as_csv(map(astuple, rows)))
            if csv != _STDOUT:
                sys.stdout.write(_as_text(rows))
            sys.stdout.flush()
            for line in complaints(rows):
                options.say(f"error: {line}")
                failed = True
            kept += rows if parquet or plot else []
        if parquet:
            burden_frame(kept).to_parquet(parquet)
        if plot:
            cohort_figure(burden_frame(kept)).savefig(plot, dpi=200)
    raise Exit(int(failed))
