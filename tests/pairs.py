"""A redundant pair whose links can be cut, and Prometheus with Alertmanager to page for it."""

import json
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack, closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import urlopen

import msgspec
import pytest

from monitor import Endpoints
from tests.faults import Relay, relayed
from tests.harness import ROOT, Site, free_port, wait_for


def tool(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not installed")


def section(name, endpoints):
    return f"[{name}]\n" + "".join(f'{k} = "{v}"\n' for k, v in msgspec.structs.asdict(endpoints).items())


class Pair(ExitStack):
    """`clients` is a site with no daemon. It reaches both through relays, as they do each other."""

    def __init__(self, folder, settings="", keys=""):
        super().__init__()
        for name in ("a", "b", "clients"):
            (folder / name).mkdir()
        *self.hosts, self.clients = (
            self.enter_context(Site(folder / name)) for name in ("a", "b", "clients")
        )
        for host, other in (self.hosts, self.hosts[::-1]):
            host.reached_at, *host.links = relayed(host, "ingest", "events", "control")
            partner, host.outward = relayed(other, "control")
            port = free_port()
            host.scraped = self.enter_context(closing(Relay(f"tcp://127.0.0.1:{port}")))
            host.configure(
                f"{settings}\n{keys}\n[metrics]\nport = {port}\nbeds = true\n{section('partner', partner)}"
            )
        self.endpoints: list[Endpoints] = [host.reached_at for host in self.hosts]
        self.clients.config.write_text(
            section("endpoints", self.endpoints[0]) + section("partner", self.endpoints[1])
        )

    def serve(self, **options):
        starting = [threading.Thread(target=host.serve, kwargs=options) for host in self.hosts]
        for step in ("start", "join"):
            for thread in starting:
                getattr(thread, step)()
        return self

    def cut(self, host):
        """As with a pulled cable, nothing gets through and nobody is told."""
        for relay in (*host.links, host.scraped, *(one.outward for one in self.hosts)):
            relay.delay_s = 1e9


class Pager(ExitStack):
    """The shipped files, with only their addresses changed. `pages` has (when, receiver, status, labels)."""

    def __init__(self, pair):
        super().__init__()
        self.pages = pages = []

        class Hook(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                pages.extend(
                    (time.time(), body["receiver"], one["status"], one["labels"]) for one in body["alerts"]
                )
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        hook = self.enter_context(ThreadingHTTPServer(("127.0.0.1", free_port()), Hook))
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        self.callback(hook.shutdown)
        folder, manager, own = pair.clients.folder, free_port(), free_port()
        daemons = '", "'.join(host.scraped.endpoint.removeprefix("tcp://") for host in pair.hosts)
        for path in (ROOT / "deploy").glob("*.yml"):
            text = path.read_text().replace("127.0.0.1:9570", daemons).replace('"127.0.0.1:9571"', "")
            (folder / path.name).write_text(
                text.replace(":9093", f":{manager}").replace(":9599", f":{hook.server_port}")
            )
        commands = (
            [
                tool("prometheus-alertmanager", "alertmanager"),
                "--config.file=alertmanager.yml",
                "--storage.path=manager",
                "--cluster.listen-address=",
                f"--web.listen-address=127.0.0.1:{manager}",
            ],
            [
                tool("prometheus"),
                "--config.file=prometheus.yml",
                "--storage.tsdb.path=series",
                f"--web.listen-address=127.0.0.1:{own}",
            ],
        )
        for command in commands:
            log = self.enter_context((folder / "paging.log").open("ab"))
            self.callback(self.enter_context(subprocess.Popen(command, cwd=folder, stderr=log)).kill)
        self._query = f"http://127.0.0.1:{own}/api/v1/query?query="
        wait_for(lambda: len(self.series("up==1")) == 2, 60)

    def series(self, query):
        with suppress(OSError), urlopen(self._query + query) as answer:
            return [one["metric"] for one in json.load(answer)["data"]["result"]]
        return []

    def named(self, alert):
        return [page for page in self.pages if page[3]["alertname"] == alert]
