"""`hl7`."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import closing
from typing import Annotated

from msgspec.structs import replace
from typer import Option

from monitor.clients.connecting import Dialler
from monitor.clients.outbox import Outbox
from monitor.commands import options
from monitor.errors import MonitorError
from monitor.hl7.listener import Listener
from monitor.hl7.survey import Survey
from monitor.hl7.translator import Outcome
from monitor.logs import configure_logging
from monitor.settings.schema import Hl7

FLUSH_S = 12.0  # longer than the daemon takes to confirm


def _listen(
    settings: Hl7,
    stop: threading.Event,
    has_room: Callable[[], bool],
    deliver: Callable[[Outcome], None],
    to: str,
) -> None:
    listener = Listener(settings, has_room, deliver)
    asyncio.run(
        listener.serve(stop, lambda port: options.say(f"Listening for HL7 on {settings.host}:{port}, {to}."))
    )


def _dry_run(settings: Hl7, stop: threading.Event) -> None:
    def deliver(outcome: Outcome) -> None:
        for line in survey.add(outcome):
            print(line, flush=True)

    survey = Survey()
    _listen(settings, stop, lambda: True, deliver, "as a dry run: no bed is monitored")
    print("\nIn all:", *survey.totals(), sep="\n")


def _forward(settings: Hl7, stop: threading.Event, dialler: Dialler) -> None:
    def has_room() -> bool:
        with outbox.changed:
            return outbox.make_room(0)

    def deliver(outcome: Outcome) -> None:
        with outbox.changed:
            for packet in outcome.packets:
                outbox.put(packet)

    with closing(Outbox(dialler, settings.buffer_bytes)) as outbox:
        _listen(settings, stop, has_room, deliver, f"for the daemon at {dialler.address}")
        # No stream is ended: these patients are no longer monitored, and `feed-silent` must say so.
        with outbox.changed:
            outbox.changed.wait_for(lambda: not (outbox and outbox.connected), FLUSH_S)
            if outbox:
                raise MonitorError(
                    f"stopped with {len(outbox)} accepted packets that the daemon has not stored"
                )


def hl7(
    port: Annotated[int | None, Option(min=0, max=65535, help="The MLLP port. Default: 2575.")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what each bed sends, and forward nothing.")
    ] = False,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Take arterial pressure from monitor gateways, as HL7 ORU^R01 over MLLP."""
    settings, stop = options.settings_from(config), options.stop_on_signals()
    own = settings.hl7 if port is None else replace(settings.hl7, port=port)
    configure_logging()
    if dry_run:
        _dry_run(own, stop)
    else:
        endpoints, key_file = options.reach(settings, host, key)
        _forward(own, stop, Dialler(endpoints.ingest, key_file))
