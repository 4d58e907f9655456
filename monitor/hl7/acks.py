"""Acknowledgements, in the sender's own delimiters, encoding and version of HL7."""

import re
import secrets
import time
from contextlib import suppress

from monitor.hl7.message import ESCAPES, NO_MESSAGE, Message, UnusableError

MAX_MSA_TEXT = 80
_ERRORS = {"E": ("102", "Data type error"), "R": ("207", "Application internal error")}  # HL7's table 0357


def code_for(message: Message, outcome: str, commit_acks: bool, obey_modes: bool) -> str | None:
    """MSA-1 for AA, AE or AR; or None if the sender wants no answer."""
    header = message.header
    accept, application = header.text(15).upper(), header.text(16).upper()
    if header.text(9).upper() == "ACK":
        return None
    if not (obey_modes and (accept or application)):
        return "C" + outcome[1] if commit_acks and accept == "AL" else outcome
    asking = ("AL", "SU" if outcome == "AA" else "ER")
    return "C" + outcome[1] if accept in asking else outcome if application in asking else None


def ack(message: Message, code: str, reason: str = "") -> bytes:
    msh, delimiters = message.header, message.delimiters
    field, component, _, escape, part = list(delimiters)
    written = msh.text(12) if re.fullmatch(r"2\.\d(\.\d)?", msh.text(12), re.ASCII) else "2.6"
    trigger = re.sub(r"\W", "", msh.text(9, 2), flags=re.ASCII)[:3]
    kind = ["ACK", trigger, "ACK"][: 3 if written >= "2.3.1" else 2 if trigger else 1]
    back = [msh.raw(number)[:200] for number in (5, 6, 3, 4)]
    header = ["MSH", delimiters[1:], back[0] or "ahe-monitor", *back[1:], time.strftime("%Y%m%d%H%M%S%z"), ""]
    header += [component.join(kind), secrets.token_hex(10), msh.raw(11)[:20] or "P", written]
    if charset := msh.raw(18)[:60]:
        header += ["", "", "", "", "", charset] if written >= "2.3" else []
    segments = [header, ["MSA", code, msh.raw(10)[:200] or "UNKNOWN"]]
    if reason:
        escapes = {ord(c): f"{escape}{letter}{escape}" for c, letter in zip(delimiters, ESCAPES, strict=True)}
        error = [*_ERRORS[code[1]], "HL70357"]
        if written < "2.7":
            segments[1].append(reason[:MAX_MSA_TEXT].translate(escapes))
        if written >= "2.5":
            segments.append(
                ["ERR", "", "", component.join(error), "E", "", "", "", reason.translate(escapes)]
            )
        else:
            segments.append(["ERR", component * 3 + part.join(error)])
    return "".join(field.join(segment) + "\r" for segment in segments).encode(message.encoding, "replace")


def batch_ack(envelope: list[bytes], answers: list[bytes]) -> bytes:
    """The answers in a batch of their own, with a file's header if theirs had one."""
    theirs = {segment[:3].decode(): segment for segment in reversed(envelope)}
    body = b"".join(answers)
    for head, tail, count in [("BHS", "BTS", len(answers)), ("FHS", "FTS", 1)][: 1 + ("FHS" in theirs)]:
        message = NO_MESSAGE
        with suppress(UnusableError):  # its first fields are those of an MSH
            message = Message(b"MSH" + theirs.get(head, b"")[3:], "latin-1")
        field, sent = message.delimiters[0], time.strftime("%Y%m%d%H%M%S%z")
        back = [message.header.raw(number)[:200] for number in (5, 6, 3, 4, 11)]
        header = [head, message.delimiters[1:], back[0] or "ahe-monitor", *back[1:4], sent, "", "", ""]
        header += [secrets.token_hex(10), back[4]]
        body = f"{field.join(header)}\r".encode("latin-1") + body + f"{tail}{field}{count}\r".encode()
    return body
