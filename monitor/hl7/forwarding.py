"""What the listener has accepted, on its way to the daemon."""

import logging
import time
from pathlib import Path

from monitor.clients.connecting import Daemons, KeyFile
from monitor.clients.outboxes import Outboxes
from monitor.errors import MonitorError
from monitor.hl7.outcomes import Outcome
from monitor.hl7.site_key import Tokens, change_over_until_us
from monitor.hl7.spool import Spool
from monitor.hl7.translator import Translator
from monitor.settings.schema import Hl7

FLUSH_S = 12.0  # longer than the daemon takes to confirm

log = logging.getLogger(__name__)


class Forwarder:
    def __init__(
        self,
        settings: Hl7,
        daemons: Daemons,
        key: KeyFile,
        default_spool: Path,
        site_key: bytes | None = None,
    ) -> None:
        self._tokens = Tokens(site_key)
        self.translator = Translator(settings, self._has_room, self._tokens)
        self._outbox = Outboxes(daemons, key, settings.buffer_bytes)
        self._spool: Spool | None = None
        self._no_spool: str | None = None
        folder = Path(settings.spool_dir) if settings.spool_dir else default_spool
        try:
            self._tokens.change_over_until_us = change_over_until_us(folder, site_key, time.time_ns() // 1000)
            self._spool = Spool(folder, lambda: self._outbox.released)
            self._spool.open(
                lambda packet: self._put(self._tokens.masked(packet)),
                lambda kept: self.translator.take_back(kept, time.monotonic()),
            )
        except OSError as error:
            self._spool, self._no_spool = None, f"cannot use {folder} for the spool: {error.strerror}"
            if settings.spool_dir:
                self._outbox.close()
                raise MonitorError(self._no_spool) from None
            log.warning(
                "%s. Accepted samples will not outlive the listener; set hl7.spool_dir", self._no_spool
            )

    @property
    def waiting(self) -> int:
        return len(self._outbox)

    def problems(self) -> list[str]:
        daemons = [one.why_not_connected() for one in self._outbox.all if not one.connected]
        return list(filter(None, (*daemons, self._spool.failure if self._spool else self._no_spool)))

    def _has_room(self) -> bool:
        with self._outbox.changed:
            # With neither a daemon nor a disk, the sender is the safest place for a message.
            is_nowhere = self._spool is not None and self._spool.failure and not self._outbox.connected
            return self._outbox.make_room(0) and not (is_nowhere and self._outbox)

    def _put(self, packet: bytes) -> None:
        with self._outbox.changed:
            self._outbox.put(packet)

    def deliver(self, outcome: Outcome) -> None:
        for packet in outcome.packets:
            self._put(packet)
        if self._spool and (outcome.packets or outcome.kept):
            self._spool.write(list(map(self._tokens.masked, outcome.packets)), outcome.kept)

    def finish(self) -> None:
        """No stream is ended: these patients are no longer monitored, and `feed-silent` must say so."""
        with self._outbox.changed:
            self._outbox.changed.wait_for(
                lambda: self._outbox.is_flushed or not self._outbox.connected, FLUSH_S
            )
        if self.waiting and (self._spool is None or self._spool.failure):
            raise MonitorError(f"stopped with {self.waiting} accepted packets that the daemon has not stored")
        if self.waiting:
            log.warning("%d accepted packets wait in the spool for the next start", self.waiting)

    def close(self) -> None:
        self._outbox.close()
        if self._spool:
            self._spool.close()
