"""A redundant pair whose links can be cut."""

import threading
from contextlib import ExitStack, closing

import msgspec

from monitor import Endpoints
from tests.faults import Relay, relayed
from tests.harness import Site, free_port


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
