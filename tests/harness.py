"""Real processes on loopback, for the tests and the benchmarks."""

import compileall
import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import zmq

from monitor import Control, DaemonUnavailableError, Endpoints, Feed, Subscriber

ROOT = Path(__file__).parents[1]
CHROMIUM = os.environ.get("AHE_CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
PROGRAM = [sys.executable, "-m", "monitor"]


def _own_ports():
    """A range that no other test process has, claimed by holding its first port.

    It lies below the ephemeral range, so that no outgoing connection takes a port while its daemon restarts.
    """
    for first in range(10_000, 30_000, 500):
        with suppress(OSError), socket.create_server(("127.0.0.1", first)):
            yield from itertools.cycle(range(first + 1, first + 500))


_ports = _own_ports()


def compile_packages(root=ROOT):
    """As an installed package would be. Under PYTHONDONTWRITEBYTECODE each process would do it again."""
    for package in ("monitor", "kernels"):
        compileall.compile_dir(root / package, quiet=1)


def free_port():
    for port in _ports:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError


def wait_for(condition, timeout_s=30.0):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def run(*arguments, program=PROGRAM, **options):
    return subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True, **options)


def patched(code):
    """The program, after this code has run."""
    return [sys.executable, "-c", f"{code}\nfrom monitor.commands.main import main\nmain()"]


def launch_chromium(playwright):
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    return playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def analyze(*arguments, **options):
    result = run("analyze", "--json", *arguments, **options)
    assert result.returncode == 0, result.stderr
    return json_lines(result.stdout)


def listen(subscriber, until, timeout_s=60.0):
    """Messages up to the batch that holds one for which `until` is true."""
    seen, deadline = [], time.monotonic() + timeout_s
    while True:
        assert time.monotonic() < deadline, f"timed out after {seen[-5:]}"
        batch = subscriber.poll(0.1)
        seen += batch
        if any([until(message) for message in batch]):  # noqa: C419 (`until` may count)
            return seen


def having(**fields):
    return lambda message: all(getattr(message, name, None) == value for name, value in fields.items())


class Site(ExitStack):
    """A configuration on free ports, and everything started with it."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.state, self.config = folder, folder / "state", folder / "site.toml"
        ports = {name: f"tcp://127.0.0.1:{free_port()}" for name in ("ingest", "events", "control")}
        self.endpoints = Endpoints(**ports)
        self._endpoints_text = "[endpoints]\n" + "".join(f'{k} = "{v}"\n' for k, v in ports.items())
        self.configure("")

    def configure(self, text):
        self.config.write_text(f"{text}\n{self._endpoints_text}")

    def spawn(self, command, *arguments, program=PROGRAM, **options):
        """Start a command. Its standard error goes to COMMAND.log."""
        options.setdefault("stderr", self.enter_context((self.folder / f"{command}.log").open("ab")))
        process = subprocess.Popen(
            [*program, command, "--config", self.config, *map(str, arguments)], **options
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def log(self, command="serve"):
        return (self.folder / f"{command}.log").read_text()

    def run(self, command, *arguments, **options):
        return run(command, "--config", self.config, *arguments, **options)

    def serve(self, *arguments, key=None, **options):
        self.daemon = self.spawn("serve", "--state", self.state, *arguments, **options)

        def ready():
            assert self.daemon.poll() is None, self.log()
            with (
                suppress(DaemonUnavailableError),
                Control(self.endpoints, key=key, timeout_s=0.05) as control,
            ):
                return control.health()

        wait_for(ready, 120)
        return self.daemon

    def listener(self, command, *arguments, port=None, **options):
        """Start `dashboard` or `hl7`, and return it with its port once that is open."""
        port = port or free_port()
        process = self.spawn(command, "--port", port, *arguments, **options)

        def is_open():
            assert process.poll() is None, self.log(command)
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                return True

        wait_for(is_open, 60)
        return process, port

    def kill(self):
        self.daemon.kill()
        self.daemon.wait()

    def feed(self, **options):
        return self.enter_context(closing(Feed(self.endpoints, **options)))

    def control(self, **options):
        return self.enter_context(Control(self.endpoints, **options))

    def subscribe(self, *beds, **options):
        """A subscriber that has had its snapshot, which is kept as `snapshot`."""
        subscriber = self.enter_context(Subscriber(*beds, endpoints=self.endpoints, **options))
        subscriber.snapshot = listen(subscriber, having(state="connected"))
        return subscriber

    def socket(self, kind, name):
        raw = self.enter_context(zmq.Context.instance().socket(kind))
        raw.linger, raw.rcvtimeo = 0, 30_000
        raw.connect(getattr(self.endpoints, name))
        return raw
