"""An alarm manager to send to. It reads with python-hl7, not with our own parser."""

import socket
import threading
from contextlib import suppress

import hl7
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from tests.harness import free_port


class Received:
    def __init__(self, raw):
        self.raw, self.message = raw, hl7.parse(raw.decode())
        self.id, rows = self.field("MSH", 10), self.message.segments("OBX")
        self.text = self.message.unescape(str(rows[0][5]))
        self.phase, self.state, self.inactivation, self.priority, self.kind = (
            str(row[5]) for row in rows[2:]
        )
        self.alert = self.id if self.phase == "start" else self.field("OBR", 29)[1:].partition("&")[0]
        self.call, self.bed = self.field("OBR", 2).partition("^")[0], self.field("PV1", 3).lstrip("^")
        self.code = str(rows[0][3 if self.kind == "SP" else 5]).split("^")
        self.condition = self.code[3] if len(self.code) > 3 else ""
        is_notified = self.phase in ("start", "escalate") and self.inactivation == "enabled"
        self.pages = is_notified and self.priority in ("PM", "PH")

    def field(self, segment, number):
        with suppress(KeyError, IndexError):
            return str(self.message.segment(segment)[number])
        return ""

    def check_strictly(self):
        """hl7apy has no ORU_R40 for 2.6, and ORU_R01 has the same segments."""
        text = self.raw.decode().replace("ORU^R40^ORU_R40", "ORU^R40^ORU_R01")
        assert parse_message(text, validation_level=VALIDATION_LEVEL.STRICT).validate()


class AlarmManager:
    """`answer` gives a message's MSA-1, or None to hang up without one."""

    def __init__(self, tls=None):
        self.port, self.received, self.answer = free_port(), [], lambda _: "CA"
        self.is_hollow = False  # a proxy with nothing behind it
        self.is_mute = False  # it reads, and never answers
        self._tls, self._connections, self._server = tls, set(), None

    def start(self):
        self._server = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, args=(self._server,), daemon=True).start()
        return self

    def cut(self, *more):
        for connection in (*more, *self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            connection.close()

    def close(self):
        self.cut(*filter(None, [self._server]))

    def once_each(self):
        return list({message.id: message for message in self.received}.values())

    def has_heard(self, text):
        return any(text in message.text for message in self.received)

    def phases(self):
        return [(message.phase, message.priority) for message in self.once_each() if message.kind == "SP"]

    def _accept(self, server):
        with suppress(OSError):
            while connection := server.accept()[0]:
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection):
        with (
            suppress(OSError),
            self._tls.wrap_socket(connection, server_side=True) if self._tls else connection as connection,
        ):
            self._connections = self._connections | {connection}
            data = b""
            while not self.is_hollow and (more := connection.recv(65_536)):
                *frames, data = (data + more).split(b"\x1c\r")
                for frame in frames:
                    self.received.append(message := Received(frame.removeprefix(b"\x0b")))
                    if self.is_mute:
                        continue
                    if not (code := self.answer(message)):
                        return
                    header = "MSH|^~\\&|AM|H|||20300101000000+0000||ACK^R40^ACK|1|P|2.6"
                    connection.sendall(f"\x0b{header}\rMSA|{code}|{message.id}|no such bed\r\x1c\r".encode())
