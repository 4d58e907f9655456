"""`replay` and `simulate`."""

import time
import uuid
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from monitor.clients.feed import Feed
from monitor.clients.player import Track, play
from monitor.commands import options
from monitor.commands.reading import with_reading_options
from monitor.errors import MonitorError
from monitor.protocol.names import check_bed
from monitor.protocol.packets import Kind
from monitor.settings.schema import Settings
from monitor.sources.finding import expand, open_source, sources_of
from monitor.sources.recording import Choices, Failure, patient_name
from monitor.sources.simulator import Scenario, simulate_bed, write_wfdb

Wait = Annotated[
    float, Option(min=0.1, max=86_400, metavar="SECONDS", help="How long to wait for a daemon at the start.")
]


def _play(
    tracks: list[Track],
    speed: float,
    wait_s: float,
    settings: Settings,
    host: list[str] | None,
    key: Path | None,
    ago_s: float = 0,
) -> bool:
    """Whether every track was played whole."""
    failed = []

    def report(track: Track, error: MonitorError) -> None:
        failed.append(track)
        options.say(f"error: {track.recording.name}: {error}")

    endpoints, key_file = options.reach(settings, host, key)
    # A file can wait, so the buffer need only cover the time between the daemon's confirmations.
    buffer_bytes = 8_000_000 + 20_000 * len(tracks)
    with closing(Feed(endpoints, key=key_file, buffer_bytes=buffer_bytes, timeout_s=60)) as feed:
        feed.wait_for_daemon(wait_s)
        play(feed, tracks, speed, report, ago_s)
        sent = sum(track.sent for track in tracks)
        options.say(f"The daemon has all {sent:,} samples of {len(tracks)} bed(s).")
        for address, count in feed.missed.items():
            options.say(f"warning: the daemon at {address} has missed {count:,} packets")
        if feed.duplicates:
            options.say(
                f"It had seen {min(feed.duplicates, sent):,} of them before, and dropped those. "
                "To play a record afresh, add --new-patient."
            )
    return not failed


@with_reading_options
def replay(
    records: options.Records,
    choices: Choices,
    bed: Annotated[list[str] | None, Option(help="The bed, once for each record. Default: its name.")] = None,
    speed: options.Speed = "1",
    offset: Annotated[str, Option(metavar="TIME", help="Start this far in: 90, 15m, 2h or 1:30:00.")] = "0",
    new_patient: Annotated[
        bool, Option("--new-patient", help="Start afresh a record that was played.")
    ] = False,
    wait: Wait = 10.0,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Send records to the daemon as live streams, each as one bed."""
    settings, times = options.settings_from(config), options.parse_speed(speed)
    offset_s = options.parse_duration(offset, "--offset")
    found = [(source, one) for source in sources_of(expand(records)) for one in open_source(source, choices)]
    if bed and len(bed) != len(found):
        raise MonitorError(f"{len(found)} record(s) but {len(bed)} --bed: give one for each, or none")
    beds = [check_bed(name) for name in bed] if bed else [None] * len(found)
    tracks = []
    for (source, one), name in zip(found, beds, strict=True):
        record = patient_name(source.record, one.patient) if one.patient else source.record
        try:
            if isinstance(one, Failure):
                raise MonitorError(one.why)
            one.header()
            tracks.append(Track(one, name, offset_s, uuid.uuid4().hex * new_patient))
            options.say(f"{record} -> bed {tracks[-1].bed} ({one.chosen})")
        except MonitorError as error:
            options.say(f"error: {record}: {error}")
    for name, count in Counter(track.bed for track in tracks).items():
        if count > 1:
            raise MonitorError(f"{count} records would share the bed {name!r}; name each with --bed")
    if not (tracks and _play(tracks, times, wait, settings, host, key) and len(tracks) == len(found)):
        raise Exit(1)


def simulate(
    beds: Annotated[int, Option(min=1, max=100_000, help="How many beds, named sim-1 and up.")] = 6,
    scenario: Annotated[Scenario, Option(help="'ward' deals the others out in turn.")] = "ward",
    seed: Annotated[int, Option(min=0, help="The same seed gives the same samples.")] = 0,
    speed: options.Speed = "1",
    minutes: Annotated[int, Option(min=1, max=525_600, help="How long each stay lasts.")] = 180,
    kind: Annotated[Kind, Option(help="A 125 Hz wave, or MAP once a second.")] = "waveform",
    write: Annotated[Path | None, Option(metavar="DIR", help="Write WFDB records, and send nothing.")] = None,
    prefix: Annotated[str, Option(metavar="TEXT", help="What the beds' names begin with.")] = "sim-",
    ago: Annotated[str, Option(metavar="TIME", help="Begin this long ago, such as 8h, and catch up.")] = "0",
    wait: Wait = 10.0,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Send a simulated ward to the daemon, marked as demo data."""
    settings, times = options.settings_from(config), options.parse_speed(speed)
    ago_s = min(options.parse_duration(ago, "--ago"), 60 * minutes)
    start_us = int(time.time() - ago_s) * 1_000_000
    recordings = [
        simulate_bed(number, scenario, seed, kind, minutes, start_us) for number in range(1, beds + 1)
    ]
    if write is None:
        run = uuid.uuid4().hex  # each run brings new patients
        tracks = [
            Track(one, check_bed(f"{prefix}{number}"), patient=run)
            for number, one in enumerate(recordings, 1)
        ]
        _play(tracks, times, wait, settings, host, key, ago_s)
        return
    for recording in recordings:
        write_wfdb(recording, write)
    options.say(f"Wrote {beds} record(s) to {write}.")
