"""`demo`."""

import signal
import socket
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.clients.control import Control
from monitor.clients.subscriber import Subscriber
from monitor.commands import options
from monitor.commands.watch import show
from monitor.errors import DaemonUnavailableError, MonitorError
from monitor.settings.endpoints import Endpoints
from monitor.settings.schema import Settings
from monitor.unit.processes import Processes


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [
            held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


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
        config = folder / "demo.toml"
        config.write_text(f'[endpoints]\ningest = "{ingest}"\nevents = "{events}"\ncontrol = "{control}"\n')
        long_run = ["--minutes", "10080", "--wait", "300"]
        # In real time, so that its wave sweeps, and some seconds before a blood sample is drawn.
        live = ["--prefix", "live-", "--scenario", "artefacts", "--ago", "2070"]
        damping = ["--prefix", "damped-", "--scenario", "damping"]
        commands = {
            "daemon": ["serve", "--state", str(folder)],
            "ward": ["simulate", "--beds", str(beds), "--speed", speed, *long_run],
            "damping line": ["simulate", "--beds", "1", "--speed", speed, *damping, *long_run],
            "live bed": ["simulate", "--beds", "1", *live, *long_run],
            "dashboard": ["dashboard", "--port", str(page_port)],
        }
        processes = Processes(on_line=lambda *_: None)
        cleanup.callback(processes.stop, within_s=3)
        for name, command in commands.items():
            processes.start(name, [*command, "--config", str(config)])
        options.say(
            f"Simulating {beds} beds at speed {speed}, and live-1 in real time: open it to see its wave."
        )
        options.say("The first start compiles for some seconds.")
        print(f"Dashboard: http://127.0.0.1:{page_port}/", flush=True)
        options.say(f"Other commands reach this daemon with --config {config}")

        def done() -> bool:
            for ending in processes.poll(0):
                if ending.code:
                    raise MonitorError(f"the demo's {ending.name} stopped: {ending.why}")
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
