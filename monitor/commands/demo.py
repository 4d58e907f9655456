"""`demo`."""

import ctypes
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Annotated

from typer import Option

from monitor.clients.control import Control
from monitor.clients.subscriber import Subscriber
from monitor.commands import options
from monitor.commands.watch import show
from monitor.errors import DaemonUnavailableError, MonitorError
from monitor.settings.endpoints import Endpoints
from monitor.settings.schema import Settings

_PR_SET_PDEATHSIG = 1


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [
            held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(3)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _start(arguments: list[str], log: IO[bytes], cleanup: ExitStack) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "monitor", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,
        preexec_fn=_die_with_parent,
    )
    cleanup.callback(_stop, process)
    return process


def _send_one_away(endpoints: Endpoints) -> None:
    with Control(endpoints) as control:
        control.admit("away-1", "demo")
        control.limits("away-1", "demo", low_mmhg=65)
        control.note("away-1", "Gone for a CT scan", "demo")
        control.standby("away-1", "demo")


def demo(
    beds: Annotated[int, Option(min=1, max=500, help="How many beds.")] = 7,
    speed: options.Speed = "60",
) -> None:
    """Try it: a daemon, a simulated ward at high speed and the live views. Ctrl-C stops them all."""
    options.parse_speed(speed)
    stop = options.stop_on_signals()
    signal.signal(signal.SIGHUP, lambda *_: stop.set())
    with ExitStack() as cleanup:
        # Ports and a journal of its own, so that it can never mix with a real daemon's beds.
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ahe-demo-")))
        page_port, *ports = free_ports(4)
        ingest, events, control = (f"tcp://127.0.0.1:{port}" for port in ports)
        config, log = folder / "demo.toml", cleanup.enter_context((folder / "log").open("ab"))
        config.write_text(f'[endpoints]\ningest = "{ingest}"\nevents = "{events}"\ncontrol = "{control}"\n')
        long_run = ["--minutes", "10080", "--wait", "300"]
        # In real time, so that its wave sweeps, and some seconds before a blood sample is drawn.
        live = ["--prefix", "live-", "--scenario", "artefacts", "--ago", "2070"]
        commands = (
            ["serve", "--state", str(folder)],
            ["simulate", "--beds", str(beds), "--speed", speed, *long_run],
            ["simulate", "--beds", "1", *live, *long_run],
            ["dashboard", "--port", str(page_port)],
        )
        processes = [_start([*command, "--config", str(config)], log, cleanup) for command in commands]
        options.say(
            f"Simulating {beds} beds at speed {speed}, and live-1 in real time: open it to see its wave."
        )
        options.say("The first start compiles for some seconds.")
        print(f"Dashboard: http://127.0.0.1:{page_port}/", flush=True)
        options.say(f"Other commands reach this daemon with --config {config}")

        def done() -> bool:
            if any(process.poll() for process in processes):
                lines = (folder / "log").read_text().splitlines() or ["it was killed"]
                raise MonitorError(f"a part of the demo stopped: {lines[-1]}")
            return stop.is_set()

        endpoints = Endpoints(ingest=ingest, events=events, control=control)
        with Control(endpoints, timeout_s=0.25) as starting:
            while not done():
                with suppress(DaemonUnavailableError):
                    starting.health()
                    break
        if not stop.is_set():
            _send_one_away(endpoints)
        with Subscriber(endpoints=endpoints, from_start=True) as subscriber:
            show(subscriber, done, Settings().zone, statuses=False)
