"""Packets on their way to the daemon, kept until it confirms them."""

import logging
import threading
import time
from collections import deque

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from monitor.clients.connecting import Dialler
from monitor.protocol.control import Confirmed, Refused
from monitor.protocol.packets import PULSE_QUESTION, TAKES_PULSE, has_pulse, numbered, without_pulse

TICK_S = 0.02
RETRY_S = 0.2
HANDSHAKE_S = 3.0
UNANSWERED_S = 30.0  # three times the daemon's longest wait between confirmations
# To learn whether the daemon takes a pulse. Until it has answered, it would have read no pressures either.
ANSWER_S = 10.0
WARN_EVERY_S = 10.0

_HANDSHAKE_FAULTS = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it does not accept this key as a feed's",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one side has keys on, or this is not its ingest port",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "it hung up; check that both sides use this daemon's keys",
}

_decode = msgspec.json.Decoder(Confirmed | Refused).decode
log = logging.getLogger(__name__)


class Outbox:
    """Its own thread reconnects and resends, so that happens while the owner has nothing to send.

    ZeroMQ's reconnection is off. It would hand a restarted daemon the newest packets first, and the
    older ones that the daemon lost would then come too late and leave a gap.
    """

    def __init__(self, dialler: Dialler, limit_bytes: int, changed: threading.Condition) -> None:
        self.address, self.changed = dialler.address, changed
        """Hold this to use any attribute or method."""
        self.connected = False
        self.may_be_there = True
        """Whether it is connected, or has yet to fail for the first time."""
        self.duplicates = 0
        self.refusal: str | None = None
        self.progressed = self._answered = time.monotonic()
        """When the daemon last stored something of ours."""
        self.waiting_since = self.progressed
        """The same, or when it was last given something to store if that is later."""
        self.dropped = 0
        self._dialler, self._limit_bytes = dialler, limit_bytes
        self._unsent: deque[tuple[int, bytes]] = deque()
        self._sent: deque[tuple[int, bytes]] = deque()
        self._seq = self._handled_seq = self._bytes = 0
        self._closed = self._resent = False
        self._next_warnings: dict[str, float] = {}
        self._handshake_fault: str | None = None
        self._takes_pulse: bool | None = None
        self._answer_by: float | None = None
        self._alone_since = time.monotonic()
        self._dial()
        self._thread = threading.Thread(target=self._work, name="ahe-feed", daemon=True)
        self._thread.start()

    def __len__(self) -> int:
        return len(self._unsent) + len(self._sent)

    @property
    def released(self) -> int:
        """How many packets, from the first, it no longer holds."""
        with self.changed:
            return self._seq - len(self)

    @property
    def all_handled(self) -> bool:
        return self._handled_seq == self._seq

    def make_room(self, size: int) -> bool:
        """Whether `size` more bytes fit."""
        # With the daemon's disk failing, holding on to what it has handled would stop the alarms.
        while self._bytes + size > self._limit_bytes and self._sent and self._sent[0][0] <= self._handled_seq:
            self._bytes -= len(self._sent.popleft()[1])
            self._warn(
                "the daemon is not storing and the feed's buffer is full: a restart would lose samples"
            )
        return self._bytes == 0 or self._bytes + size <= self._limit_bytes

    def drop_oldest(self, size: int) -> None:
        """Make room at this daemon's cost."""
        while not self.make_room(size):
            self._bytes -= len((self._sent or self._unsent).popleft()[1])
            self.dropped += 1
        self._warn(f"the buffer for {self.address} is full: that daemon will have a gap")

    def put(self, packet: bytes) -> None:
        if not self._bytes:
            self._answered = self.waiting_since = time.monotonic()
        self._seq += 1
        self._bytes += len(packet)
        self._unsent.append((self._seq, numbered(packet, self._seq)))
        self._push()

    def _push(self) -> None:
        try:
            while self.connected and self._unsent:
                packet = self._unsent[0][1]
                if has_pulse(packet) and not self._takes_pulse:
                    if self._awaits_answer():
                        return
                    packet = without_pulse(packet)
                self._socket.send(packet, 1)  # zmq.NOBLOCK, without the cost of the enum
                self._sent.append(self._unsent.popleft())
        except zmq.Again:
            pass  # the daemon is pushing back

    def _awaits_answer(self) -> bool:
        """Ask once a connection. Sent again after a refusal, a packet could come too late to be used."""
        if self._answer_by is None:
            self._socket.send(PULSE_QUESTION, 1)
            self._answer_by = time.monotonic() + ANSWER_S
        return self._takes_pulse is None and time.monotonic() < self._answer_by

    def why_not_connected(self) -> str:
        if self._handshake_fault:
            return f"the handshake with {self._dialler.address} failed: {self._handshake_fault}"
        return self._dialler.no_answer()

    def _warn(self, message: str) -> None:
        kind = message.partition(": ")[0]
        if time.monotonic() >= self._next_warnings.get(kind, 0.0):
            self._next_warnings[kind] = time.monotonic() + WARN_EVERY_S
            log.warning("%s", message)

    def _dial(self) -> None:
        self._socket = self._dialler.socket(zmq.DEALER)
        self._socket.reconnect_ivl = -1
        self._monitor = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED | sum(_HANDSHAKE_FAULTS)
        )
        self._dialler.connect(self._socket)
        self._takes_pulse = self._answer_by = None  # another release may answer now
        self._redial_at = time.monotonic() + HANDSHAKE_S

    def _hang_up(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close()

    def _work(self) -> None:
        while True:
            with self.changed:
                if self._closed:
                    return
                self._read_replies()
                self._follow_connection(time.monotonic())
                self._push()
                self.changed.notify_all()
            time.sleep(TICK_S)

    def _read_replies(self) -> None:
        while self._socket.poll(0):
            reply = _decode(self._socket.recv())
            self._answered = time.monotonic()
            if isinstance(reply, Refused) and not reply.seq and self._answer_by and self._takes_pulse is None:
                self._takes_pulse = reply.reason == TAKES_PULSE
                if not self._takes_pulse:
                    self._warn(
                        f"the daemon at {self.address} is too old for a pulse, and gets the pressures alone"
                    )
                continue
            if isinstance(reply, Refused):
                self.refusal = self.refusal or reply.reason
                self._warn(f"the daemon refused a packet: {reply.reason}")
                continue
            self._handled_seq = reply.seq
            self.duplicates += reply.duplicates
            if reply.duplicates and not self._resent:
                self._warn(
                    "the daemon is past the time of these samples and drops them; "
                    "send from a later time, or as a new patient (replay: --offset, --new-patient)"
                )
            while reply.stored and self._sent and self._sent[0][0] <= reply.seq:
                self._bytes -= len(self._sent.popleft()[1])
                self.progressed = self.waiting_since = self._answered

    def _follow_connection(self, now: float) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.connected, self._answered, self._handshake_fault = True, now, None
                continue
            if event != zmq.EVENT_DISCONNECTED:  # which follows a failed handshake
                self._handshake_fault = _HANDSHAKE_FAULTS.get(zmq.Event(event))
            if self.connected:
                self._warn(f"lost the daemon at {self.address}; keeping samples until it is back")
            self.connected, self._redial_at = False, now + RETRY_S
        if self.connected and self._bytes and now - self._answered > UNANSWERED_S:
            self.connected, self._redial_at = False, now
        if self.connected:
            self._alone_since, self.may_be_there = now, True
        elif now - self._alone_since >= HANDSHAKE_S:
            self._warn(f"not connected, so nothing sent is being monitored there: {self.why_not_connected()}")
        if not self.connected and now >= self._redial_at:
            self.may_be_there = False
            self._hang_up()
            self._resent |= bool(self._sent)
            self._unsent.extendleft(reversed(self._sent))
            self._sent.clear()
            self._handled_seq = 0
            self._dial()

    def close(self) -> None:
        with self.changed:
            if self._closed:
                return
            self._closed, self.connected = True, False
        self._thread.join()
        self._hang_up()
