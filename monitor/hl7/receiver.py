"""The connection to an alarm manager: one message at a time, each with its acknowledgement."""

import socket
import ssl
import time
from contextlib import suppress

from monitor.errors import MonitorError
from monitor.hl7.framing import Framer, wrap
from monitor.hl7.message import Message, UnusableError
from monitor.settings.endpoints import host_and_port
from monitor.settings.schema import Hl7Out
from monitor.text import printable

MAX_ACK_BYTES = 65_536


def _tls_context(settings: Hl7Out) -> ssl.SSLContext | None:
    if settings.tls_key_file and not settings.tls_cert_file:
        raise MonitorError("hl7_out.tls_key_file needs tls_cert_file")
    if not (settings.tls or settings.ca_file or settings.tls_cert_file):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file or None)
        if settings.tls_cert_file:
            context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file or None, password="")
    except OSError as error:
        raise MonitorError(f"cannot use hl7_out.ca_file, tls_cert_file or tls_key_file: {error}") from None
    return context


def _verdict(body: bytes, control_id: str) -> tuple[bool, str | None]:
    """Whether this answers that message, and why it was refused if it was."""
    try:
        answer = Message(body)
    except UnusableError:
        return False, None
    msa, error = answer.first("MSA"), answer.first("ERR")
    code = msa.text(1).upper() if msa else ""
    if msa and code in ("AA", "CA"):
        return msa.text(2) == control_id, None
    if msa and code in ("AE", "AR", "CE", "CR"):
        reason = msa.text(3) or (error and (error.text(8) or error.text(3, 2))) or "no reason given"
        # A receiver that could not read a message cannot name it either.
        return msa.text(2) in (control_id, ""), printable(f"{code}, {reason}", 80)
    return False, None


class Receiver:
    """Its methods raise OSError for any failure that trying again may mend."""

    def __init__(self, settings: Hl7Out) -> None:
        try:
            host, port = host_and_port(f"tcp://{settings.to}")
        except ValueError:
            raise MonitorError(f"the receiver must be given as HOST:PORT, not {settings.to!r}") from None
        self._address, self._timeout_s = (host.strip("[]"), port), settings.ack_timeout_s
        self._tls = _tls_context(settings)
        self._socket: socket.socket | None = None
        self._framer = Framer(MAX_ACK_BYTES)
        self._has_held = False

    def _is_open(self, connection: socket.socket) -> bool:
        connection.settimeout(0)
        try:
            return bool(connection.recv(MAX_ACK_BYTES))  # nothing was asked, so it is not needed
        except (BlockingIOError, ssl.SSLWantReadError):
            return True
        except OSError:
            return False

    def is_there(self) -> bool:
        """Asked with nothing to send, so that a dead receiver is known before an alarm needs it.

        A new connection proves nothing yet: a proxy with nothing behind it accepts, and then hangs up.
        """
        if self._socket and self._is_open(self._socket):
            self._has_held = True
            return True
        if self._socket and not self._has_held:
            self.close()
            raise ConnectionError("it hangs up at once")
        self._connect()
        return False

    def _connect(self) -> socket.socket:
        if self._socket and self._is_open(self._socket):
            return self._socket
        self.close()
        plain = socket.create_connection(self._address, self._timeout_s)
        plain.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in (("TCP_KEEPIDLE", 20), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 3)):
            with suppress(AttributeError):
                plain.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._socket = self._tls.wrap_socket(plain, server_hostname=self._address[0]) if self._tls else plain
        self._framer, self._has_held = Framer(MAX_ACK_BYTES), False
        return self._socket

    def send(self, text: str, control_id: str) -> str | None:
        """Why the message was refused, or None if it was accepted."""
        connection, deadline = self._connect(), time.monotonic() + self._timeout_s
        try:
            connection.settimeout(self._timeout_s)
            connection.sendall(wrap(text.encode()))
            while (left_s := deadline - time.monotonic()) > 0:
                connection.settimeout(left_s)
                if not (data := connection.recv(MAX_ACK_BYTES)):
                    raise ConnectionError("it hung up without an acknowledgement")
                for frame in self._framer.take(data):
                    is_answer, refusal = _verdict(frame.body, control_id)
                    if is_answer:
                        self._has_held = True
                        return refusal
            raise TimeoutError("timed out")
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
