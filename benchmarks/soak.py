"""Random faults during replays of real stays: python -m benchmarks.soak FAULTS SEED"""

import os
import random
import resource
import signal
import subprocess
import sys
import threading
import time
import urllib.request
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import TypeGuard

import msgspec

from benchmarks.measuring import new_site, report
from monitor import Alarm, Link, MonitorError, Status, Subscriber
from monitor.clients.board import Board
from monitor.clients.subscription import Message
from monitor.protocol.events import encode
from monitor.review.lines import Lines
from monitor.service import database
from tests.faults import Machine, relayed
from tests.harness import ROOT, Site, analyze, wait_for

STAYS = ("a40225", "a40329", "a40374", "a40384", "a40928", "a41770")  # long, with many alarms
SPEED = 300
STALE_S = 5.0

_decode = msgspec.json.Decoder(Message).decode
Made = dict[tuple[str, int], float]  # when each sign of life was first seen by anyone


def _is_sign_of_life(message: Message) -> TypeGuard[Status | Alarm]:
    is_back = isinstance(message, Alarm) and (message.condition, message.state) == ("feed-silent", "cleared")
    return is_back or isinstance(message, Status)


class Watcher:
    """A `watch --json` behind the relays, and what a display fed by it would show."""

    def __init__(self, start: Callable[..., subprocess.Popen[bytes]], made: Made) -> None:
        self._start, self._made = start, made
        self.messages: list[Message] = []
        self.worst_s, self._alive = 0.0, dict[str, float]()
        self.restart()

    def restart(self) -> None:
        self.board, self.process = Board(), self._start("watch", "--json", stdout=subprocess.PIPE)
        self.board.trouble = None  # `watch` says nothing of a first connection that works
        self.messages.append(Link(state="reset", message="started"))
        threading.Thread(target=self._read, args=(self.process, self.board), daemon=True).start()

    def _read(self, process: subprocess.Popen[bytes], board: Board) -> None:
        with suppress(ValueError, msgspec.DecodeError):  # killed in the middle of a line
            for message in map(_decode, process.stdout or ()):
                if _is_sign_of_life(message):
                    made = self._made.setdefault((message.bed, message.elapsed_s), time.monotonic())
                    self._alive[message.bed] = made
                self.messages.append(message)
                board.apply(message)
        board.trouble = "killed"

    def look(self) -> None:
        for bed in [] if self.board.trouble else list(self.board.beds.values()):
            if bed.status and bed.status.level == "clear" and not bed.not_live:
                age_s = time.monotonic() - self._alive[bed.name]
                if age_s > STALE_S >= self.worst_s:
                    heard = [m for m in self.messages[-200:] if getattr(m, "bed", "*") in ("*", bed.name)]
                    print(
                        f"{age_s:.1f} s after", *map(Lines(UTC).of, heard[-4:]), sep="\n  ", file=sys.stderr
                    )
                self.worst_s = max(self.worst_s, age_s)

    def is_at(self, elapsed_s: dict[str, int]) -> bool:
        beds = self.board.beds
        there = (bed in beds and beds[bed].latest.elapsed_s >= at for bed, at in elapsed_s.items())
        return not self.board.trouble and all(there)


class Soak:
    def __init__(self, site: Site, records: list[Path], seed: int) -> None:
        self.site, self.records, self.dice = site, records, random.Random(seed)
        self.machine, self.made, self.done = Machine(site.folder), Made(), threading.Event()
        endpoints, *self.relays = relayed(site, "ingest", "events", "control")
        self.far = site.folder / "far.toml"
        self.far.write_text(
            "[endpoints]\n" + "".join(f'{k} = "{v}"\n' for k, v in msgspec.structs.asdict(endpoints).items())
        )
        site.serve(env=self.machine.environment)
        self.control = site.control()
        self.steady, self.mortal = Watcher(self.start, self.made), Watcher(self.start, self.made)
        self.dashboard, self.port = site.listener("dashboard", "--config", self.far)
        wait_for(lambda: site.log("watch").count("connected") >= 2)
        self.replay = self.start("replay", *records, "--speed", SPEED)
        wait_for(lambda: self.control.health().beds == len(records))
        for work in (self._time_statuses, self._look):
            threading.Thread(target=work, daemon=True).start()

    def start(self, command: str, *arguments: object, **options: object) -> subprocess.Popen[bytes]:
        return self.site.spawn(
            command, *arguments, "--config", self.far, env=self.machine.environment, **options
        )

    def _time_statuses(self) -> None:
        with Subscriber(endpoints=self.site.endpoints) as direct:
            while not self.done.is_set():
                for sign in filter(_is_sign_of_life, direct.poll(0.1)):
                    self.made.setdefault((sign.bed, sign.elapsed_s), time.monotonic())

    def _look(self) -> None:
        while not self.done.wait(0.02):
            self.steady.look()
            self.mortal.look()

    def last(self) -> None:
        """How long a fault lasts: often longer than a stale `clear` may."""
        time.sleep(self.dice.choice([0.2, 1, 2, 4, 7]))

    def positions(self) -> dict[str, int]:
        return {state.bed: state.status.elapsed_s for state in self.control.snapshot().beds if state.status}

    def kill_daemon(self) -> None:
        self.site.kill()
        self.last()
        self.machine.slow_disk(0)
        self._forget_what_was_lost()
        self.site.serve(env=self.machine.environment)

    def _forget_what_was_lost(self) -> None:
        """What a failing disk did not store will be made again, and is then new."""
        beds = database.read(self.site.state / database.FILE).beds
        statuses = {bed.name: msgspec.json.decode(bed.story).get("stay", {}).get("status") for bed in beds}
        for bed, elapsed_s in list(self.made):
            if (status := statuses.get(bed)) and elapsed_s > status["elapsed_s"]:
                del self.made[bed, elapsed_s]

    def kill_replay(self, speed: object = SPEED) -> None:
        self.replay.kill()
        self.last()
        offset_s = max(min(self.positions().values()) - 60, 0)
        self.replay = self.start("replay", *self.records, "--speed", speed, "--offset", offset_s)

    def kill_watch(self) -> None:
        self.mortal.process.kill()
        self.last()
        self.mortal.restart()

    def kill_dashboard(self) -> None:
        self.dashboard.kill()
        self.dashboard.wait()
        self.dashboard, _ = self.site.listener("dashboard", "--config", self.far, port=self.port)

    def stop_daemon(self) -> None:
        self.site.daemon.send_signal(signal.SIGSTOP)
        self.last()
        self.site.daemon.send_signal(signal.SIGCONT)

    def cut_link(self) -> None:
        for relay in self.dice.sample(self.relays, self.dice.randint(1, 3)):
            relay.cut()
        self.last()

    def slow_link(self) -> None:
        relays, steps = self.dice.sample(self.relays, self.dice.randint(1, 3)), self.dice.choice([1, 50])
        for step in range(steps):  # at once, or creeping up
            for relay in relays:
                relay.delay_s = 7 * (step + 1) / steps
            time.sleep(0.25)
        self.last()

    def _maybe_crash(self) -> None:
        self.last()
        if self.dice.random() < 0.3:
            self.kill_daemon()

    def slow_disk(self) -> None:
        self.machine.slow_disk(self.dice.choice([0.5, 2, 6]))
        self._maybe_crash()
        self.machine.slow_disk(0)

    def full_disk(self) -> None:
        resource.prlimit(self.site.daemon.pid, resource.RLIMIT_FSIZE, (0, -1))
        self._maybe_crash()
        resource.prlimit(self.site.daemon.pid, resource.RLIMIT_FSIZE, (-1, -1))

    def step_clock(self) -> None:
        self.machine.wrong_clock(self.dice.choice([-1, 1]) * self.dice.choice([60, 3600, 40 * 86_400]))
        self._maybe_crash()
        self.machine.wrong_clock(0)

    def recover(self) -> None:
        """Wait until samples flow again and everyone is current. Not getting there is a failure."""
        for relay in self.relays:
            relay.mend()
        before = self.positions()

        onwards = {bed: at + 60 for bed, at in before.items()}
        deadline = time.monotonic() + 60
        while amiss := self._amiss(onwards):
            logs = "".join(
                f"\n{name}: {self.site.log(name)[-1500:]}" for name in ("serve", "replay", "watch")
            )
            assert time.monotonic() < deadline and self.replay.poll() is None, f"{amiss}{logs}"
            time.sleep(0.05)

    def _amiss(self, onwards: dict[str, int]) -> object:
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{self.port}/api/ward") as page:
                trouble = self.control.health().problems or msgspec.json.decode(page.read())["trouble"]
            if trouble or (self.steady.is_at(onwards) and self.mortal.is_at(onwards)):
                return trouble
            return f"a watcher has not reached {onwards}; the daemon is at {self.positions()}"
        except (MonitorError, OSError) as error:
            return error


FAULTS = (
    Soak.kill_daemon,
    Soak.kill_replay,
    Soak.kill_watch,
    Soak.kill_dashboard,
    Soak.stop_daemon,
    Soak.cut_link,
    Soak.slow_link,
    Soak.slow_disk,
    Soak.full_disk,
    Soak.step_clock,
)


def _changes(events: list[Message]) -> list[tuple[str, int, str, str]]:
    alarms = (event for event in events if isinstance(event, Alarm) and event.kind == "physiological")
    return [(alarm.bed, alarm.elapsed_s, alarm.id, alarm.state) for alarm in alarms]


def _doubled(messages: list[Message]) -> int:
    """Changes that came twice, with no `reset` between to say that all is being told afresh."""
    resets = [
        at for at, message in enumerate(messages) if isinstance(message, Link) and message.state == "reset"
    ]
    parts = (_changes(messages[first:stop]) for first, stop in zip(resets, [*resets[1:], None], strict=True))
    return sum(len(part) - len(set(part)) for part in parts)


def soak(count: int, seed: int) -> bool:
    data = Path(os.environ.get("AHE_DATA", ROOT.parent / "shared/data"))
    records = [data / "challenge-train" / name for name in STAYS]
    expected = [_decode(encode(event)) for event in analyze(*records)]
    ends = {event.bed: event.elapsed_s for event in expected if isinstance(event, Status)}
    with new_site() as site:
        run, done, began = Soak(site, records, seed), Counter[str](), time.monotonic()
        for number in range(count):
            fault = run.dice.choice(FAULTS)
            fault(run)
            run.recover()
            done[fault.__name__] += 1
            print(
                f"{number + 1:4} {fault.__name__:15} stale for {run.steady.worst_s:.1f} s at most",
                file=sys.stderr,
            )
        took_s, reached = time.monotonic() - began, run.positions()
        run.done.set()
        run.kill_replay("max")
        wait_for(lambda: run.steady.is_at(ends) and run.mortal.is_at(ends) and run.replay.poll() == 0, 300)
        stored = list(run.control.history())

    wanted, kept = Counter(_changes(expected)), Counter(_changes(stored))
    minutes = [
        Counter((e.bed, e.elapsed_s, e.map, e.level) for e in events if isinstance(e, Status))
        for events in (expected, stored)
    ]
    unseen = {change[2] for change in wanted} - {change[2] for change in _changes(run.steady.messages)}
    faults = {
        "alarm changes lost from the journal": (wanted - kept).total(),
        "doubled or invented in the journal": (kept - wanted).total(),
        "statuses that differ from analyze": (minutes[0] - minutes[1]).total()
        + (minutes[1] - minutes[0]).total(),
        "alarms that the subscriber never had": len(unseen),
        "changes that a subscriber had twice": _doubled(run.steady.messages) + _doubled(run.mortal.messages),
    }
    report(
        "faults",
        f"{count} in {took_s / 60:.0f} min",
        ", ".join(f"{n} {name}" for name, n in sorted(done.items())),
    )
    during = sum(n for (bed, at, _, _), n in wanted.items() if at <= reached[bed])
    report("physiological alarm changes", f"{wanted.total():,}", f"{during:,} of them during the faults")
    for what, number in faults.items():
        report(what, str(number), "", "none", not number)
    worst_s = max(run.steady.worst_s, run.mortal.worst_s)
    report(
        "oldest `clear` held without being told", f"{worst_s:.1f} s", "", f"{STALE_S:g} s", worst_s <= STALE_S
    )
    return worst_s <= STALE_S and not any(faults.values())


if __name__ == "__main__":
    sys.exit(not soak(*map(int, sys.argv[1:])))
