"""The MLLP server: many senders, each with limits of its own."""

import asyncio
import ipaddress
import itertools
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from monitor.errors import MonitorError
from monitor.hl7.framing import Frame, Framer, wrap
from monitor.hl7.outcomes import Outcome
from monitor.hl7.translator import Translator
from monitor.logs import LimitedLog
from monitor.settings.endpoints import is_loopback, listening_on
from monitor.settings.schema import Hl7
from monitor.tls import server_context

HANDSHAKE_S = 10.0


class Listener:
    """`deliver` gets each frame's outcome before its sender gets the acknowledgement."""

    def __init__(self, settings: Hl7, translator: Translator, deliver: Callable[[Outcome], None]) -> None:
        self.answers = dict.fromkeys(("AA", "AE", "AR"), 0)
        if not is_loopback(settings.host) and not settings.allow:
            raise MonitorError("hl7.host is not loopback: list the senders' addresses in hl7.allow")
        try:
            self._allowed = [ipaddress.ip_network(entry) for entry in settings.allow]
        except ValueError as error:
            raise MonitorError(f"hl7.allow: {error}") from None
        self._settings, self._translator, self._deliver = settings, translator, deliver
        self._tls = server_context(settings.tls_cert_file, settings.tls_key_file, "hl7")
        self._writers: set[asyncio.StreamWriter] = set()
        self._log, self._numbers = LimitedLog(__name__, lines=30), itertools.count(1)

    @property
    def connections(self) -> int:
        return len(self._writers)

    async def serve(self, stop: threading.Event, announce: Callable[[int], None]) -> None:
        host, port = self._settings.host, self._settings.port
        with listening_on(f"{host}:{port}"):
            server = await asyncio.start_server(self._converse, host, port, backlog=1024)
        announce(server.sockets[0].getsockname()[1])
        await asyncio.to_thread(stop.wait)
        server.close()
        for writer in self._writers:
            writer.transport.abort()
        while self._writers:
            await asyncio.sleep(0.01)

    def _why_not(self, sender: str) -> str | None:
        if self._allowed and not any(ipaddress.ip_address(sender) in network for network in self._allowed):
            return "it is not in hl7.allow"
        return "hl7.max_connections are open" if self.connections >= self._settings.max_connections else None

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        sender = (writer.get_extra_info("peername") or ("0.0.0.0",))[0]
        if reason := self._why_not(sender):
            self._log.write(logging.WARNING, "connection refused", sender=sender, reason=reason)
            writer.transport.abort()
            return
        self._writers.add(writer)
        self._translator.open_connections.add(number := next(self._numbers))
        try:
            if self._tls:
                await writer.start_tls(self._tls, ssl_handshake_timeout=HANDSHAKE_S)
            await self._answer_all(reader, writer, sender, number)
        except OSError as error:
            idle = isinstance(error, TimeoutError)
            reason = "no whole MLLP frame within hl7.idle_s" if idle else type(error).__name__
            self._log.write(logging.INFO, "connection closed", sender=sender, reason=reason)
            writer.transport.abort()
        finally:
            self._writers.discard(writer)
            self._translator.open_connections.discard(number)
            writer.close()

    async def _answer_all(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, sender: str, number: int
    ) -> None:
        framer, loop = Framer(self._settings.max_frame_bytes), asyncio.get_running_loop()
        async with asyncio.timeout(self._settings.idle_s) as idle:
            while data := await reader.read(65_536):
                for frame in framer.take(data):
                    idle.reschedule(loop.time() + self._settings.idle_s)
                    if answer := self._answer(frame, sender, number):
                        writer.write(wrap(answer))
                    # A sender that has left without its answers may still have messages waiting here.
                    with suppress(ConnectionError):
                        await writer.drain()
                    await asyncio.sleep(0)  # the other senders' turn

    def _answer(self, frame: Frame, sender: str, number: int) -> bytes | None:
        outcome = self._translator.take(frame, time.monotonic(), time.time_ns() // 1000, sender, number)
        for part in outcome.each:
            self.answers[part.code] += 1
        self._deliver(outcome)
        if outcome.reason:
            self._log.write(
                logging.WARNING, "message refused", sender=sender, code=outcome.code, reason=outcome.reason
            )
        return self._translator.ack(outcome)
