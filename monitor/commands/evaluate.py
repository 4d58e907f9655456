"""`train` and `evaluate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from msgspec.structs import replace
from typer import Argument, Option, Typer

from monitor.commands import options
from monitor.commands.progress import ProgressLine
from monitor.commands.reading import with_reading_options
from monitor.errors import MonitorError
from monitor.evaluation.manifest import Entry, entries_in, read_manifest
from monitor.offline.workers import Where
from monitor.protocol.measurements import METHODS
from monitor.settings.schema import Settings
from monitor.sources.recording import Choices

if TYPE_CHECKING:
    from monitor.evaluation.cohort import Stay
    from monitor.offline.analysis import Job, Result

evaluate = Typer(help="Score the alarms or the predictors on a folder of records.")

Folder = Annotated[Path, Argument(metavar="DIR", help="Records with a manifest.csv.")]
Place = Annotated[
    Path, Argument(metavar="DIR", help="Records: those in its manifest.csv, or else all. Or one table.")
]
ModelFile = Annotated[
    Path | None, Option("--model", metavar="FILE", help="From `train`. Default: the shipped one.")
]
Event = Annotated[
    int, Option(min=1, max=2, help="Use the methods as fitted for this event of the challenge.")
]


def _with(settings: Settings, model: Path | None, **changes: Any) -> Settings:
    changes["model_file"] = str(model or settings.forecast.model_file)
    return replace(settings, forecast=replace(settings.forecast, **changes))


def _results(
    folder: Path, entries: list[Entry], job: "Job", where: Where, to_t0: bool = False
) -> "Iterator[tuple[Entry, Result]]":
    from monitor.evaluation.cohort import results_of

    with ProgressLine(len(entries), in_a_log=bool(where.scheduler)) as progress:
        yield from results_of(
            folder, entries, job, where, lambda share: progress.show(share * len(entries)), to_t0
        )


def _load(
    folder: Path,
    entries: list[Entry],
    settings: Settings,
    choices: Choices,
    where: Where,
    to_t0: bool = False,
    low_mmhg: int | None = None,
) -> "list[Stay]":
    from monitor.evaluation.cohort import stay_of
    from monitor.offline.analysis import Job

    results = _results(
        folder, entries, Job(settings, choices, target_mmhg=low_mmhg, minutes=True), where, to_t0
    )
    return [stay_of(entry, result.minutes, settings.forecast.methods, to_t0) for entry, result in results]


@evaluate.command()
@with_reading_options
def alarms(
    place: Place,
    choices: Choices,
    json: options.Json = False,
    profile: options.ProfileName = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    config: options.Config = None,
) -> None:
    """What these settings would cost a nurse in calls, and which episodes and falls they would catch."""
    settings, (folder, entries) = options.settings_from(config, profile), entries_in(place)
    from monitor.evaluation.alarm_score import course_of, score_alarms
    from monitor.evaluation.tables import alarm_table
    from monitor.offline.analysis import Job

    job = Job(settings, choices, acknowledge=True, minutes=True, alarms=True, falls=True)
    with options.long_run(scheduler, resume, [place]) as where:
        results = _results(folder, entries, job, where)
        score = score_alarms(course_of(one.name, one.minutes, one.alarms, one.falls) for _, one in results)
    options.print_json([score]) if json else print(alarm_table(score))


@evaluate.command()
@with_reading_options
def challenge(
    folder: Folder,
    choices: Choices,
    event: Event = 1,
    model: ModelFile = None,
    json: options.Json = False,
    profile: options.ProfileName = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    config: options.Config = None,
) -> None:
    """One verdict for each record from the data before its T0, beside the published scores."""
    settings, entries = _with(options.settings_from(config, profile), model), read_manifest(folder)
    from monitor.evaluation.challenge import entries_for, score_challenge
    from monitor.evaluation.tables import challenge_table
    from monitor.forecast.model import load_model

    fitted = load_model(settings.forecast.model_file)
    listed, entries = len(entries), entries_for(entries, event)
    if not entries:
        raise MonitorError(f"the manifest has no labelled record for event {event}")
    if len(entries) < listed:
        options.say(
            f"Leaving out {listed - len(entries)} records with no label, or of the other event's groups."
        )
    if absent := [name for name in METHODS[1:] if name not in fitted.events.get(event, {})]:
        options.say(f"Not fitted in this model, and so not scored: {', '.join(absent)}.")
    if folder.resolve().name in {source.folder for source in fitted.fitted_on}:
        options.say("The model was fitted on a folder of this name: if it is this one, go by leave-one-out.")
    settings = _with(settings, None, event=event, methods=("histogram", *fitted.events.get(event, {})))
    with options.long_run(scheduler, resume, [folder]) as where:
        score = score_challenge(_load(folder, entries, settings, choices, where, to_t0=True), fitted, event)
    options.print_json([score]) if json else print(challenge_table(score))


@evaluate.command()
@with_reading_options
def stream(
    place: Place,
    choices: Choices,
    model: ModelFile = None,
    method: Annotated[list[str] | None, Option(help=f"Also score one of: {', '.join(METHODS)}.")] = None,
    low: Annotated[
        int | None, Option(min=20, max=150, metavar="MMHG", help="The target. Default: thresholds.low_mmhg.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw curves and calibration, as .png, .svg or .pdf.")
    ] = None,
    json: options.Json = False,
    profile: options.ProfileName = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    config: options.Config = None,
) -> None:
    """Episodes caught and false warnings over every minute, and whether the chance can be believed."""
    settings, (folder, entries) = options.settings_from(config, profile), entries_in(place)
    if unknown := set(method or ()) - set(METHODS):
        raise MonitorError(f"--method {unknown.pop()!r} is not one of {', '.join(METHODS)}")
    if plot:
        options.check_output(plot, ".png", ".svg", ".pdf")
    settings = _with(settings, model, methods=tuple(method or settings.forecast.methods))
    low = low or settings.thresholds.low_mmhg
    from monitor.evaluation.cohort import describe
    from monitor.evaluation.stream import score_stream
    from monitor.evaluation.tables import stream_table
    from monitor.forecast.forecaster import warning_level
    from monitor.forecast.model import load_model

    fitted = load_model(settings.forecast.model_file)
    with options.long_run(scheduler, resume, [place]) as where:
        stays = _load(folder, entries, settings, choices, where, low_mmhg=low)
    score = score_stream(stays, low, warning_level(settings, fitted), settings.forecast.hold_min)
    score.fitted_on_these = describe(folder, stays).digest in {source.digest for source in fitted.fitted_on}
    options.print_json([score]) if json else print(stream_table(score))
    if plot:
        from monitor.evaluation.plots import plot_stream

        plot_stream(score, plot)


@with_reading_options
def train(
    folders: Annotated[
        list[Path],
        Argument(
            metavar="DIR",
            help="Records, as for `evaluate stream`. The first should be whole, unselected stays.",
        ),
    ],
    choices: Choices,
    out: Annotated[Path, Option(metavar="FILE", help="The model to write.")],
    false_per_day: Annotated[
        float, Option(min=0.1, max=24, help="Set the warning for this many at most.")
    ] = 3.0,
    select_features: Annotated[
        bool,
        Option(
            "--select-features", help="Search for the features of svm and kl-nn, in place of the papers'."
        ),
    ] = False,
    profile: options.ProfileName = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    config: options.Config = None,
) -> None:
    """Fit the forecast, its chance and the published methods, and write them as one JSON model."""
    settings = options.settings_from(config, profile)
    manifests = [entries_in(place) for place in folders]
    options.check_output(out)
    settings = replace(settings, forecast=replace(settings.forecast, methods=(), model_file=""))
    from monitor.evaluation import training
    from monitor.evaluation.tables import validation_table

    with options.long_run(scheduler, resume, folders) as where:
        loaded = [(folder, _load(folder, entries, settings, choices, where)) for folder, entries in manifests]
    model = training.train(loaded, settings, false_per_day, select_features, options.say)
    out.write_text(training.model_text(model))
    print(validation_table(model))
    options.say(f"Wrote {out}. To use it, set model_file under [forecast].")
