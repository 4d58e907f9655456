"""`hl7`."""

import asyncio
import threading
import time
import urllib.error
import urllib.request
from contextlib import AbstractAsyncContextManager, ExitStack, closing, nullcontext
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec.structs import replace
from typer import Argument, Exit, Option

from monitor.clients.connecting import KeyFile
from monitor.clients.reporter import reporting
from monitor.commands import options
from monitor.errors import MonitorError
from monitor.hl7.capture import read_capture
from monitor.hl7.forwarding import Forwarder
from monitor.hl7.health import Health, HealthServer
from monitor.hl7.listener import Listener
from monitor.hl7.outcomes import Outcome
from monitor.hl7.site_key import read_site_key
from monitor.hl7.survey import Survey
from monitor.hl7.translator import Translator
from monitor.logs import configure_logging
from monitor.protocol.control import PartReport
from monitor.settings.endpoints import Endpoints, dial
from monitor.settings.schema import Hl7, Settings
from monitor.text import printable


async def _listen(
    listener: Listener,
    settings: Hl7,
    stop: threading.Event,
    to: str,
    beside: AbstractAsyncContextManager[None],
) -> None:
    async with beside:
        await listener.serve(
            stop, lambda port: options.say(f"Listening for HL7 on {settings.host}:{port}, {to}.")
        )


def _dry_run(settings: Hl7, capture: Path | None) -> None:
    def deliver(outcome: Outcome) -> None:
        for line in survey.add(outcome):
            if capture is None:
                print(line, flush=True)

    survey, translator = Survey(), Translator(settings, lambda: True)
    if capture:
        for frame in read_capture(capture, settings.max_frame_bytes):
            deliver(translator.take(frame, time.monotonic(), time.time_ns() // 1000))
    else:
        listener, stop = Listener(settings, translator, deliver), options.stop_on_signals()
        asyncio.run(_listen(listener, settings, stop, "as a dry run: no bed is monitored", nullcontext()))
    print("\nIn all:", *survey.totals(), sep="\n")
    now = time.monotonic()
    refused = {bed or "(no bed)": why for bed, why in translator.refused(now).items()}
    for bed, why in (refused | translator.unmonitored(now)).items():
        print(printable(f"Would not be monitored: {bed}: {why}"))
    for bed in translator.shared():
        print(printable(f"Has several senders, which must all be for one patient: {bed}"))
    for number, profile in enumerate(settings.senders, 1):
        if profile not in survey.matched:
            why = ". A capture has no addresses" if capture and profile.address else ""
            print(printable(f"Matched no message: profile {profile.name or number}{why}"))
    print("\n# A profile to start from:", *survey.profiles(), sep="\n")


def _forward(settings: Settings, daemons: list[Endpoints], key: KeyFile, config: Path | None) -> None:
    addresses = [dial(daemon.ingest) for daemon in daemons]
    default_spool = options.client_state("hl7", config and str(config.resolve()), addresses[0])
    key_file = settings.security.patient_key_file
    site_key = read_site_key(key_file) if key_file else None
    own, stop = settings.hl7, options.stop_on_signals()
    with ExitStack() as cleanup:
        forwarder = cleanup.enter_context(closing(Forwarder(own, daemons, key, default_spool, site_key)))
        listener = Listener(own, forwarder.translator, forwarder.deliver)
        if own.health_port:
            cleanup.enter_context(
                closing(HealthServer(settings.metrics, own.health_port, listener, forwarder))
            )
        reports = reporting(
            daemons, key, lambda: PartReport("hl7", refused=forwarder.translator.refused(time.monotonic()))
        )
        asyncio.run(_listen(listener, own, stop, f"for the daemon at {' and '.join(addresses)}", reports))
        forwarder.finish()


def _show_status(settings: Settings) -> None:
    if not settings.hl7.health_port:
        raise MonitorError("set hl7.health_port, and restart the listener, to be able to ask it")
    host = "127.0.0.1" if settings.metrics.host == "0.0.0.0" else settings.metrics.host
    url = f"http://{host}:{settings.hl7.health_port}/health"
    try:
        body = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5).read()
    except urllib.error.HTTPError as unhealthy:
        body = unhealthy.read()
    except OSError:
        raise MonitorError(f"no listener answers at {url}") from None
    try:
        health = msgspec.json.decode(body, type=Health)
    except msgspec.DecodeError:
        raise MonitorError(f"what answers at {url} is not a listener") from None
    print("; ".join(health.problems) or "healthy")
    print(f"connections: {health.connections}; waiting for the daemon: {health.waiting_packets:,} packets")
    print(f"messages: {', '.join(f'{count:,} {code}' for code, count in health.messages.items())}")
    print(f"beds: {health.monitored_beds} monitored, {len(health.unmonitored)} not")
    for bed, why in health.unmonitored.items():
        print(printable(f"  {bed}: {why}"))
    raise Exit(1 if health.problems else 0)


def hl7(
    capture: Annotated[
        Path | None, Argument(metavar="[CAPTURE]", help="With --dry-run: read this file, and do not listen.")
    ] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="The MLLP port. Default: 2575.")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what each bed sends and a profile for it, and forward nothing.")
    ] = False,
    status: Annotated[
        bool, Option("--status", help="Ask a running listener how it is, and which beds it does not monitor.")
    ] = False,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Take arterial pressure from monitor gateways, and ADT, as HL7 over MLLP."""
    settings = options.settings_from(config)
    if port is not None:
        settings = replace(settings, hl7=replace(settings.hl7, port=port))
    if capture and not dry_run:
        raise MonitorError("a capture is only read with --dry-run: old data must not reach a ward")
    configure_logging()
    if status:
        _show_status(settings)
    elif dry_run:
        _dry_run(settings.hl7, capture)
    else:
        _forward(settings, *options.reach(settings, host, key), config)
