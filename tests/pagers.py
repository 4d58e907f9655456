"""Real Prometheus and Alertmanager, with the shipped files and flags, and a webhook that notes each page."""

import json
import re
import shutil
import signal
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import quote
from urllib.request import urlopen

import pytest

from tests.harness import ROOT, free_port, wait_for


def tool(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not installed")


def shipped_flags(package):
    return re.search(r'^ARGS="(.*)"$', (ROOT / "deploy/default" / package).read_text(), re.M)[1].split()


class Page(NamedTuple):
    at: float
    receiver: str
    status: str
    labels: dict


class Server(ExitStack):
    def __init__(self, folder, port, command):
        super().__init__()
        self._folder, self.url, self._command = folder, f"http://127.0.0.1:{port}", command

    def start(self):
        log = self.enter_context((self._folder / "paging.log").open("ab"))
        self._process = self.enter_context(subprocess.Popen(self._command, cwd=self._folder, stderr=log))
        self.callback(self._process.kill)

    def stop(self, how=signal.SIGTERM):
        self._process.send_signal(how)
        self._process.wait()

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def get(self, path):
        """None while it is not ready."""
        assert self._process.poll() is None, (self._folder / "paging.log").read_text()
        with suppress(OSError), urlopen(self.url + path, timeout=10) as answer:
            return json.load(answer)


class Pager(ExitStack):
    """Only addresses and paths are changed. `deploy` is the folder with the configuration and the rules."""

    def __init__(self, pair, deploy=ROOT / "deploy"):
        super().__init__()
        self.pages = pages = []

        class Hook(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                for one in body["alerts"]:
                    pages.append(Page(time.time(), body["receiver"], one["status"], one["labels"]))
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        programs = tool("prometheus"), tool("prometheus-alertmanager", "alertmanager")
        hook = self.enter_context(ThreadingHTTPServer(("127.0.0.1", free_port()), Hook))
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        self.callback(hook.shutdown)
        folder, ports = pair.clients.folder, {"9090": free_port(), "9093": free_port()}
        ports["9599"] = hook.server_port
        daemons = '", "'.join(host.scraped.endpoint.removeprefix("tcp://") for host in pair.hosts)

        def readdressed(text):
            text = text.replace("127.0.0.1:9570", daemons).replace('"127.0.0.1:9571"', "")
            return re.sub(r"(?<=:)(9090|9093|9599)\b", lambda port: str(ports[port[0]]), text)

        def server(port, program, package, *paths):
            command = [program, *paths, *map(readdressed, shipped_flags(package))]
            made = self.enter_context(Server(folder, ports[port], command))
            made.start()
            return made

        for path in deploy.glob("*.yml"):
            (folder / path.name).write_text(readdressed(path.read_text()))
        self.prometheus = server(
            "9090", programs[0], "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=series"
        )
        self.alertmanager = server(
            "9093",
            programs[1],
            "prometheus-alertmanager",
            "--config.file=alertmanager.yml",
            "--storage.path=sent",
        )
        wait_for(lambda: len(self.series("up==1")) == 2, 60)

    def series(self, query):
        answer = self.prometheus.get(f"/api/v1/query?query={quote(query)}")
        return [one["metric"] for one in answer["data"]["result"]] if answer else []

    def named(self, alert):
        return [page for page in self.pages if page.labels["alertname"] == alert]

    def wait_for_resends(self, rounds):
        """Until Alertmanager has been sent each open alert so many times more, and could have paged again."""

        def last_sent():
            alerts = self.alertmanager.get("/api/v2/alerts") or []
            return min((datetime.fromisoformat(one["updatedAt"]).timestamp() for one in alerts), default=0)

        for _ in range(rounds):
            now = time.time()
            wait_for(lambda since=now: last_sent() > since, 60)
