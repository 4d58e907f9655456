"""The socket that feeds send to: packets in, refusals and confirmations out."""

import logging
from itertools import compress

import numpy as np
import zmq

from monitor.logs import LimitedLog
from monitor.protocol.control import Confirmed, Refused
from monitor.protocol.events import encode
from monitor.protocol.packets import TAKES_PULSE, Batch, decode_in_place
from monitor.service.receiving import MAX_FRAME_BYTES, Receiver
from monitor.service.sockets import Sockets

QUEUE = 1000  # packets waiting from one connection, beyond which TCP holds the sender back

Marks = dict[bytes, tuple[int, int]]  # by connection: the newest packet's number, and duplicate samples


class Ingest:
    def __init__(self, sockets: Sockets) -> None:
        options = {zmq.MAXMSGSIZE: MAX_FRAME_BYTES, zmq.RCVHWM: QUEUE, zmq.BACKLOG: 1024}
        self.socket = sockets.bind("ingest", zmq.ROUTER, "feed", options)
        self._receiver = Receiver(self.socket)
        self.packets = self.refused = self.duplicates = 0
        self.drained = True
        """Whether the last batch emptied the queue."""
        self._senders: list[bytes] = []
        self._newest: dict[bytes, int] = {}
        self._duplicates: dict[bytes, int] = {}
        self._log = LimitedLog(__name__)

    def receive(self) -> Batch | None:
        """Whatever is waiting, up to a batch."""
        received = self._receiver.receive()
        self.drained = received is None or received.is_drained
        if received is None:
            return None
        self._senders = received.senders
        batch = decode_in_place(received.buffer, received.starts, received.sizes)
        batch.refusals |= dict.fromkeys(
            received.multipart, "a packet is one frame, and this message has several"
        )
        return batch

    def answer(self, batch: Batch) -> None:
        """Once the ward has had the batch: say why packets were refused, and note how far each sender got."""
        seqs = batch.headers["seq"].tolist()
        self._newest.update(compress(zip(self._senders, seqs, strict=True), seqs))  # 0 is no number
        self.packets += len(seqs)
        for at, reason in batch.refusals.items():
            if reason != TAKES_PULSE:  # which answers a question, and is no fault
                self.refused += 1
                self._log.write(logging.WARNING, "packet refused", reason=reason)
            self._send(self._senders[at], Refused(seqs[at], reason))
        for at in np.flatnonzero(batch.duplicates).tolist():
            sender, count = self._senders[at], int(batch.duplicates[at])
            self.duplicates += count
            if seqs[at]:
                self._duplicates[sender] = self._duplicates.get(sender, 0) + count

    def take_marks(self) -> Marks:
        """How far each sender has got since the last call."""
        marks = {sender: (seq, self._duplicates.get(sender, 0)) for sender, seq in self._newest.items()}
        self._newest, self._duplicates = {}, {}
        return marks

    def confirm(self, marks: Marks, stored: bool) -> None:
        for sender, (seq, duplicates) in marks.items():
            self._send(sender, Confirmed(seq, stored, duplicates))

    def _send(self, sender: bytes, reply: Confirmed | Refused) -> None:
        # ROUTER drops what a sender does not read, and never waits.
        self.socket.send_multipart((sender, encode(reply)))
