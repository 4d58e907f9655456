"""A machine and a network that misbehave on demand, for the tests and the soak."""

import os
import queue
import shutil
import socket
import sqlite3
import struct
import subprocess
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from monitor import Endpoints
from tests.harness import free_port


class Machine:
    """Start a process with `environment`, and then slow its disk or set its clock."""

    def __init__(self, folder):
        compiler = shutil.which("cc") or pytest.skip("no C compiler is installed")
        library, self._file = folder / "machine.so", folder / "machine"
        source = Path(__file__).with_name("machine.c")
        subprocess.run([compiler, "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        self._file.write_bytes(bytes(16))
        self.environment = os.environ | {"LD_PRELOAD": str(library), "AHE_TEST_MACHINE": str(self._file)}

    def _set(self, offset, value):
        with self._file.open("r+b") as file:
            file.seek(offset)
            file.write(struct.pack("q", round(value)))

    def slow_disk(self, sync_s):
        self._set(0, sync_s * 1e6)

    def wrong_clock(self, ahead_s):
        self._set(8, ahead_s)


class Relay:
    """Passes TCP on to a loopback endpoint, with a delay that can be changed, or not at all."""

    def __init__(self, endpoint):
        self.delay_s, self._is_cut = 0.0, False
        self._target = ("127.0.0.1", int(endpoint.rpartition(":")[2]))
        self._server = socket.create_server(("127.0.0.1", free_port()))
        self.endpoint = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._open = set()
        _start(self._accept)

    def cut(self):
        self._is_cut = True
        self._hang_up(*self._open)

    def mend(self):
        self.delay_s, self._is_cut = 0.0, False

    def close(self):
        self.cut()
        self._hang_up(self._server)

    def _hang_up(self, *ends):
        for end in ends:
            self._open.discard(end)
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._server.accept()[0]:
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                self._open |= {near, far}
                if self._is_cut:
                    self._hang_up(near, far)
                    continue
                for source, sink in ((near, far), (far, near)):
                    with suppress(OSError):  # it may have been hung up already
                        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    under_way = queue.SimpleQueue()
                    _start(self._read, source, under_way)
                    _start(self._write, under_way, source, sink)

    def _read(self, source, under_way):
        with suppress(OSError):
            while data := source.recv(65_536):
                under_way.put((time.monotonic(), data))
        under_way.put(None)

    def _write(self, under_way, source, sink):
        with suppress(OSError):
            while item := under_way.get():
                while time.monotonic() < item[0] + self.delay_s:
                    time.sleep(0.01)
                sink.sendall(item[1])
        self._hang_up(source, sink)


def _start(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def relayed(site, *names):
    """The site's endpoints with a relay in front of those named, and the relays."""
    relays = {name: Relay(getattr(site.endpoints, name)) for name in names}
    for relay in relays.values():
        site.callback(relay.close)
    direct = {name: getattr(site.endpoints, name) for name in ("ingest", "events", "control")}
    return Endpoints(**direct | {name: relay.endpoint for name, relay in relays.items()}), *relays.values()


def stored_window(journal):
    """The bytes of its one patient's window, for a test to damage."""
    with closing(sqlite3.connect(f"{journal.as_uri()}?immutable=1", uri=True)) as db:
        return db.execute("SELECT window FROM beds WHERE name != '*'").fetchone()[0]
