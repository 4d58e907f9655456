"""A unit as `init` writes it, on free ports."""

import json
import re
import socket
import subprocess
import time
from contextlib import ExitStack, closing

import psutil

from monitor import Control
from monitor.settings.loading import load_settings
from tests.gateways import result
from tests.harness import PROGRAM, free_port, run
from tests.hl7.managers import AlarmManager


class Unit(ExitStack):
    def __init__(self, folder, program=PROGRAM, options=("--lock",)):
        super().__init__()
        self.manager = self.enter_context(closing(AlarmManager().start()))
        self._program, self._folder = program, folder
        made = run(
            "init",
            ".",
            "--alarm-manager",
            f"127.0.0.1:{self.manager.port}",
            *options,
            program=program,
            cwd=folder,
        )
        assert made.returncode == 0, made.stderr
        self.config, self._log = folder / "config.toml", folder / "log"
        usual = r"\b(2575|8570|957[01]|557[012])\b"
        self.config.write_text(re.sub(usual, lambda _: str(free_port()), self.config.read_text()))
        self.settings = load_settings(self.config)

    def start(self):
        log = self.enter_context(self._log.open("wb"))
        self.process = self.enter_context(
            subprocess.Popen([*self._program, "run", "--config", self.config], stderr=log, cwd=self._folder)
        )
        self.callback(self.process.kill)

    def run(self, command, *arguments):
        return run(command, "--config", self.config, *arguments, program=self._program, cwd=self._folder)

    def is_well(self, *arguments):
        checked = self.run("check", *arguments)
        assert checked.returncode == 0, checked.stdout + checked.stderr + self._log.read_text()
        return checked.stdout

    def logged(self, event):
        lines = [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]
        return [line for line in lines if line["event"].startswith(event)]

    def part(self, name):
        return psutil.Process([line for line in self.logged("started") if line["part"] == name][-1]["pid"])

    def send(self, bed, seconds):
        with socket.create_connection(("127.0.0.1", self.settings.hl7.port), 30) as gateway:
            began = int(time.time()) - seconds
            for second in range(seconds):
                gateway.sendall(b"\x0b" + result(began + second, 40 + second % 2, bed=bed) + b"\x1c\r")
                assert b"|AA|" in gateway.recv(4096)

    def control(self):
        return self.enter_context(Control(self.settings.endpoints, key=self.settings.security.key_file))
