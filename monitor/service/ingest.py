"""The socket that feeds send to: packets in, refusals and confirmations out."""

import logging
from itertools import compress

import numpy as np
import zmq

from monitor.logs import LimitedLog
from monitor.protocol.control import Confirmed, Refused
from monitor.protocol.events import encode
from monitor.protocol.packets import Batch, decode
from monitor.service.sockets import Sockets

MAX_BATCH = 1000  # more would keep the journal and the subscribers waiting for a burst's first events
MAX_BATCH_BYTES = 8_000_000
MAX_FRAME_BYTES = 262_144  # libzmq drops the connection beyond this, so no reason can be given
QUEUE = 1000  # packets waiting from one connection, beyond which TCP holds the sender back

Marks = dict[bytes, tuple[int, int]]  # by connection: the newest packet's number, and duplicate samples


class Ingest:
    def __init__(self, sockets: Sockets) -> None:
        options = {zmq.MAXMSGSIZE: MAX_FRAME_BYTES, zmq.RCVHWM: QUEUE, zmq.BACKLOG: 1024}
        self.socket = sockets.bind("ingest", zmq.ROUTER, "feed", options)
        self.packets = self.refused = self.duplicates = 0
        self.drained = True
        """Whether the last batch emptied the queue."""
        self._senders: list[bytes] = []
        self._newest: dict[bytes, int] = {}
        self._duplicates: dict[bytes, int] = {}
        self._log = LimitedLog(__name__)

    def receive(self) -> Batch | None:
        """Whatever is waiting, up to a batch."""
        recv, no_wait = self.socket.recv, int(zmq.NOBLOCK)
        senders, frames, multipart = [], [], []
        room = MAX_BATCH_BYTES
        self.drained = False
        try:
            for at in range(MAX_BATCH):
                senders.append(recv(no_wait))
                # A frame knows whether more follow; asking the socket instead costs twice as much.
                frame = recv(no_wait, False)
                frames.append(packet := frame.bytes)
                if frame.more:
                    multipart.append(at)
                    while recv(no_wait, False).more:
                        pass
                room -= len(packet)
                if room < 0:
                    break
        except zmq.Again:
            self.drained = True
        if not frames:
            return None
        self._senders = senders
        batch = decode(frames)
        batch.refusals |= dict.fromkeys(multipart, "a packet is one frame, and this message has several")
        return batch

    def answer(self, batch: Batch) -> None:
        """Once the ward has had the batch: say why packets were refused, and note how far each sender got."""
        seqs = batch.headers["seq"].tolist()
        self._newest.update(compress(zip(self._senders, seqs, strict=True), seqs))  # 0 is no number
        self.packets += len(seqs)
        self.refused += len(batch.refusals)
        for at, reason in batch.refusals.items():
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
