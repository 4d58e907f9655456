"""Bed names, and the topics made from them."""

from monitor.errors import MonitorError

MAX_BED_BYTES = 64
DAEMON = "*"  # stands for the bed in alarms about the daemon itself
HEARTBEAT_TOPIC = b"heartbeat\n"


def check_bed(name: str) -> str:
    if not name.isprintable() or name != name.strip() or name in ("", DAEMON):
        raise MonitorError(
            f"bed name {name[:70]!r} must be printable text with no space at either end, and not empty or '*'"
        )
    if len(name.encode()) > MAX_BED_BYTES:
        raise MonitorError(f"bed name {name[:70]!r} is longer than {MAX_BED_BYTES} bytes")
    return name


def topic(kind: str, bed: str | None) -> bytes:
    """One bed's topic, or the prefix for all beds. The newline keeps bed 1 from matching bed 10."""
    return f"{kind}/".encode() if bed is None else f"{kind}/{bed}\n".encode()
