"""`train` and `evaluate`."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from msgspec.structs import replace
from typer import Argument, Option, Typer

from monitor.commands import options
from monitor.commands.progress import ProgressLine
from monitor.errors import MonitorError
from monitor.evaluation.manifest import Entry, read_manifest
from monitor.settings.schema import METHODS, Settings
from monitor.sources.finding import expand, open_recording
from monitor.sources.recording import Choices

if TYPE_CHECKING:
    from monitor.evaluation.alarm_score import Course
    from monitor.evaluation.cohort import Stay

evaluate = Typer(help="Score the alarms or the predictors on a folder of records.")

Folder = Annotated[Path, Argument(metavar="DIR", help="Records with a manifest.csv.")]
ModelFile = Annotated[
    Path | None, Option("--model", metavar="FILE", help="From `train`. Default: the shipped one.")
]
Event = Annotated[
    int, Option(min=1, max=2, help="Use the methods as fitted for this event of the challenge.")
]


def _with(settings: Settings, model: Path | None, **changes: Any) -> Settings:
    changes["model_file"] = str(model or settings.forecast.model_file)
    return replace(settings, forecast=replace(settings.forecast, **changes))


def _load(
    folder: Path,
    entries: list[Entry],
    settings: Settings,
    signal: str | None,
    to_t0: bool,
    low_mmhg: int | None = None,
) -> "list[Stay]":
    from monitor.evaluation.cohort import load_stays

    def counted() -> Iterator[Entry]:
        for done, entry in enumerate(entries):
            progress.show(done)
            yield entry

    with ProgressLine(len(entries)) as progress:
        return load_stays(folder, counted(), settings, Choices(signal), to_t0, low_mmhg)


@evaluate.command()
def alarms(
    folder: Annotated[Path, Argument(metavar="DIR", help="Records: those in its manifest.csv, or else all.")],
    json: options.Json = False,
    profile: options.ProfileName = None,
    signal: options.SignalName = None,
    config: options.Config = None,
) -> None:
    """What these settings would cost a nurse in calls, and which episodes and falls they would catch."""
    settings = options.settings_from(config, profile)
    has_manifest = (folder / "manifest.csv").exists()
    records = (
        [str(folder / e.record) for e in read_manifest(folder)] if has_manifest else expand([str(folder)])
    )
    from monitor.evaluation.alarm_score import course_of, score_alarms
    from monitor.evaluation.tables import alarm_table
    from monitor.offline.running import feed_ward, offline_ward

    def courses() -> "Iterator[Course]":
        for done, record in enumerate(records):
            progress.show(done)
            try:
                recording = open_recording(record, Choices(signal))
                batches = feed_ward(offline_ward(settings, acknowledge=True), recording)
                yield course_of(recording.bed, chain.from_iterable(batches))
            except MonitorError as error:  # a score over fewer records than were given would mislead
                raise MonitorError(f"{record}: {error}") from None

    with ProgressLine(len(records)) as progress:
        score = score_alarms(courses())
    options.print_json([score]) if json else print(alarm_table(score))


@evaluate.command()
def challenge(
    folder: Folder,
    event: Event = 1,
    model: ModelFile = None,
    json: options.Json = False,
    profile: options.ProfileName = None,
    signal: options.SignalName = None,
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
    score = score_challenge(_load(folder, entries, settings, signal, to_t0=True), fitted, event)
    options.print_json([score]) if json else print(challenge_table(score))


@evaluate.command()
def stream(
    folder: Folder,
    model: ModelFile = None,
    method: Annotated[list[str] | None, Option(help=f"Also score one of: {', '.join(METHODS)}.")] = None,
    low: Annotated[
        int | None, Option(min=20, max=150, metavar="MMHG", help="The target. Default: thresholds.low_mmhg.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the curves, as .png, .svg or .pdf.")
    ] = None,
    json: options.Json = False,
    profile: options.ProfileName = None,
    signal: options.SignalName = None,
    config: options.Config = None,
) -> None:
    """Episodes caught and false warnings over every minute, for the forecast and the plain rules."""
    settings, entries = options.settings_from(config, profile), read_manifest(folder)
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
    stays = _load(folder, entries, settings, signal, to_t0=False, low_mmhg=low)
    score = score_stream(stays, low, warning_level(settings, fitted), settings.forecast.hold_min)
    score.fitted_on_these = describe(folder, stays).digest in {source.digest for source in fitted.fitted_on}
    options.print_json([score]) if json else print(stream_table(score))
    if plot:
        from monitor.evaluation.plots import plot_stream

        plot_stream(score, plot)


def train(
    folders: Annotated[
        list[Path],
        Argument(
            metavar="DIR", help="Records with a manifest.csv. The first should be whole, unselected stays."
        ),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The model to write.")],
    false_per_day: Annotated[
        float, Option(min=0.1, max=24, help="Set the warning for this many at most.")
    ] = 3.0,
    select_features: Annotated[
        bool, Option("--select-features", help="Choose the SVM's features anew, in place of the paper's.")
    ] = False,
    profile: options.ProfileName = None,
    signal: options.SignalName = None,
    config: options.Config = None,
) -> None:
    """Fit the forecast and the published methods, and write them as one JSON model."""
    settings, manifests = (
        options.settings_from(config, profile),
        [read_manifest(folder) for folder in folders],
    )
    options.check_output(out)
    settings = replace(settings, forecast=replace(settings.forecast, methods=(), model_file=""))
    from monitor.evaluation import training
    from monitor.evaluation.tables import validation_table

    loaded = [
        (f, _load(f, m, settings, signal, to_t0=False)) for f, m in zip(folders, manifests, strict=True)
    ]
    model = training.train(loaded, settings, false_per_day, select_features, options.say)
    out.write_text(training.model_text(model))
    print(validation_table(model))
    options.say(f"Wrote {out}. To use it, set model_file under [forecast].")
