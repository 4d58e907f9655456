"""An upgrade from 1.1.0 in the middle of everything: see busy_ward.py for what is going on in each bed."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import ANY

from tests.harness import run

SETTINGS = """
[alarms]
silent_after_s = 0.5
late_after_s = 1
[forecast]
methods = ["control", "histogram"]
"""
# Release 1.1.0's daemon. After the signal it is as in a burst of minutes, when `clear` beds are saved later.
MAY_LAG = """
import signal
from monitor.commands.main import main
from monitor.service import daemon

def burst(*_):
    daemon.BURST_EVENTS, daemon.Checkpoints.step = 1, lambda *_: None

signal.signal(signal.SIGUSR1, burst)
main()
"""
WALL_CLOCK = ("at", "raised_at", "acknowledged_at")

# What each scene is there to show after the upgrade, so that none of them is compared in vain.
GOES_ON_WITH = {
    "paused": "severe raised",
    "standby": "resume",
    "own_limits": "below 55",
    "non_pulsatile": "status unknown 70",
    "arrest": "no-pulse cleared",
    "arrest_begun": "no-pulse raised",
    "calling": "severe acknowledged",
    "just_acknowledged": "Worse",
    "relapse": "Worse",
    "reminder": "Still low",
    "recovering": "severe cleared",
    "hovering": "risk acknowledged",
    "unusable": "signal-unusable raised",
    "frozen": "frozen cleared",
    "contested": "A second sender",
    "no_line": "no-line cleared",
    "jump": "severe raised",
    "moved_here": "status unknown 40",
    "turned_up": "Followed by the patient's identifier",
    "reported_gone": "stream discharged",
    "reported_here": "care transfer",
    "silent": "feed-silent cleared",
    "late": "feed-late cleared",
    "lagging": "status clear",
    "lagging_resent": "status clear",
}
# These are under the severe limit, where today's calls come sooner and quote the last seconds.
JUDGED_BY_THE_SECOND = (
    "paused",
    "own_limits",
    "just_acknowledged",
    "arrest_begun",
    "relapse",
    "reminder",
    "contested",
    "jump",
    "silent",
)


def in_words(event):
    parts = ("type", "condition", "action", "state", "level", "message", "text")
    return " ".join([*(event[part] for part in parts if event.get(part)), f"{event.get('map') or 0:.0f}"])


def without_wall_clock(value, since):
    """Two daemons do the same thing at different times."""
    if isinstance(value, list):
        return [without_wall_clock(one, since) for one in value]
    if not isinstance(value, dict):
        return value
    own = {
        key: "since" for key in WALL_CLOCK if value.get(key) and datetime.fromisoformat(value[key]) > since
    }
    if own and value.get("waited_s") is not None:
        own["waited_s"] = "a while"
    return {key: without_wall_clock(one, since) for key, one in value.items()} | own


def saved_statuses(folder, scratch):
    """Each bed's count of them. From a copy, because opening the file would tidy up after the kill."""
    with closing(sqlite3.connect(shutil.copytree(folder, scratch) / "journal.sqlite3")) as db:
        return {
            bed: json.loads(story).get("seqs", {}).get("status")
            for bed, story, *_ in db.execute("SELECT * FROM beds")
        }


def assert_goes_on(after, before):
    for bed, words in GOES_ON_WITH.items():
        new = after[bed]["events"][len(before[bed]["events"]) if bed in before else 0 :]
        assert any(words in in_words(event) for event in new), (bed, list(map(in_words, new)))


def minutes_and_alarms(after, before):
    """Its minutes' values, and what became of the alarms that were open at the upgrade."""
    ids = {alarm["id"] for alarm in before["state"]["alarms"]}
    minutes = [
        (one["seq"], one["map"], one["low_fraction"]) for one in after["events"] if one["type"] == "status"
    ]
    return minutes, {alarm["id"]: alarm["state"] for alarm in after["state"]["alarms"] if alarm["id"] in ids}


def assert_alike(ours, theirs):
    assert ours.keys() == theirs.keys()
    for bed in theirs:
        for part in ("events", "state", "window", "strips"):
            assert ours[bed][part] == theirs[bed][part], f"{bed}: {part}"


def test_it_opens_whole_and_goes_on_with_the_events_that_1_1_0_gives(site, release_1_1_0):
    def play(phase):
        program = [*release_1_1_0.python, Path(__file__).with_name("busy_ward.py")]
        result = run(phase, site.config, site.daemon.pid, program=program)
        assert result.returncode == 0, result.stderr
        site.kill()
        return json.loads(result.stdout)

    site.configure(SETTINGS)
    site.serve(program=[*release_1_1_0.python, "-c", MAY_LAG])
    before, upgraded_at = play("before"), datetime.now(UTC)
    left = shutil.copytree(site.state, site.folder / "left")
    assert (
        saved_statuses(left, site.folder / "copy")["lagging"]
        == before["lagging"]["state"]["seqs"]["status"] - 1
    )
    assert before["arrest"]["strips"][0]["samples"]
    for bed in ("lagging", "lagging_resent"):
        before[bed]["window"] = ANY  # the crash took its last second

    site.serve(program=release_1_1_0.program)
    theirs = without_wall_clock(play("after"), upgraded_at)
    assert_goes_on(theirs, before)

    shutil.rmtree(site.state)
    shutil.copytree(left, site.state)
    site.serve()
    assert_alike(play("look"), before)
    site.serve()  # from the folder as this release stores it
    ours = without_wall_clock(play("after"), upgraded_at)
    assert_goes_on(ours, before)
    for bed in JUDGED_BY_THE_SECOND:
        assert minutes_and_alarms(ours.pop(bed), before[bed]) == minutes_and_alarms(
            theirs.pop(bed), before[bed]
        )
    assert_alike(ours, theirs)
