"""Patient tokens that only the holder of the site's key can make, and the change-over to them.

A keyed token is made from the unkeyed one, so that what the spool kept can be keyed with no identifier.
"""

import hmac
import logging
import math
import re
from pathlib import Path

import msgspec

from kernels.layout import NOTICE
from monitor.errors import MonitorError
from monitor.files import replace_file
from monitor.protocol.notices import Notice
from monitor.protocol.packets import HEADER, header_of, patient_token
from monitor.protocol.rekeying import ID_PREFIX, rekeying
from monitor.text import read_text

MAX_BYTES = 4096
CHANGE_OVER_US = 30 * 86_400 * 1_000_000  # a patient who is away or silent must be heard of within it
TELL_AGAIN_S = 600.0  # for a daemon of a pair that has missed it
MAX_TOLD = 100_000
_RECORD = "site-key.json"
_REKEYING = b'"id":"' + ID_PREFIX.encode()

log = logging.getLogger(__name__)


def read_site_key(path: Path | str) -> bytes:
    """64 hexadecimal digits. Blank space and lines that start with # are passed over."""
    remedy = "Restore it from a backup, or for a new key run: openssl rand -hex 32"
    try:
        lines = read_text(Path(path), MAX_BYTES).splitlines()
    except MonitorError as error:
        raise MonitorError(f"security.patient_key_file: {error}. {remedy}") from None
    digits = "".join("".join(line.split()) for line in lines if not line.lstrip().startswith("#"))
    if not re.fullmatch("[0-9A-Fa-f]{64}", digits):
        raise MonitorError(f"security.patient_key_file: {path} must hold 64 hexadecimal digits. {remedy}")
    return bytes.fromhex(digits)


def _keyed(key: bytes, purpose: bytes, number: int = 0) -> int:
    return int.from_bytes(hmac.digest(key, purpose + number.to_bytes(8), "sha256")[:8]) or 1


class _Record(msgspec.Struct):
    fingerprint: int
    change_over_until_us: int


def change_over_until_us(spool: Path, key: bytes | None, wall_us: int) -> int:
    """Call before the spool is opened. One that has been used without a key begins a change-over."""
    was_used, path = any(spool.glob("*/lock")), spool / _RECORD
    try:
        known = msgspec.json.decode(path.read_bytes(), type=_Record)
    except (FileNotFoundError, msgspec.DecodeError):
        known = None
    fingerprint = key and _keyed(key, b"fingerprint")
    if known and known.fingerprint == fingerprint:
        return known.change_over_until_us
    if known:
        log.warning("security.patient_key_file has changed or gone, and every patient's token with it")
    if not fingerprint:
        path.unlink(missing_ok=True)
        return 0
    until_us = known.change_over_until_us if known else wall_us + CHANGE_OVER_US if was_used else 0
    spool.mkdir(parents=True, exist_ok=True)
    replace_file(path, msgspec.json.encode(_Record(fingerprint, until_us)))
    return until_us


class Tokens:
    """With no key, they are those of `patient_token`."""

    def __init__(self, key: bytes | None = None) -> None:
        self.change_over_until_us = 0
        """Until then, the daemon may have stays that it knows by an unkeyed token."""
        self._key = key
        self._met: dict[int, int] = {}
        self._told: dict[int, float] = {}

    @property
    def are_keyed(self) -> bool:
        return self._key is not None

    def keyed(self, unkeyed: int) -> int:
        return _keyed(self._key, b"patient", unkeyed) if self._key and unkeyed else unkeyed

    def of(self, identifier: str) -> int:
        token = self.keyed(unkeyed := patient_token(identifier))
        if self._key:
            self._met[token] = unkeyed
        return token

    def introductions(self, now: float, wall_us: int, are_sent: bool) -> list[bytes]:
        """The packets that must go before any with the tokens that were made since the last call."""
        met, self._met = self._met, {}
        if not are_sent or wall_us >= self.change_over_until_us:
            return []
        if len(self._told) > MAX_TOLD:
            self._told.clear()
        due = [token for token in met if now - self._told.get(token, -math.inf) >= TELL_AGAIN_S]
        self._told |= dict.fromkeys(due, now)
        return [rekeying(token, met[token], wall_us).packet() for token in due]

    def masked(self, packet: bytes) -> bytes:
        """For the spool: an introduction's unkeyed token is hidden. Masking it again brings it back."""
        if not (self._key and _REKEYING in packet and header_of(packet)["kind"] == NOTICE):
            return packet
        notice = msgspec.json.decode(packet[HEADER.itemsize :], type=Notice)
        keyed, other = (who.patient for who in notice.patients)
        return rekeying(keyed, other ^ _keyed(self._key, b"mask", keyed), notice.at_us).packet()
