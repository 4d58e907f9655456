"""What `hl7-out` keeps between runs. Add fields with defaults, also in its parts, and never rename one."""

import secrets
from pathlib import Path

import msgspec
from msgspec import Struct, field

from monitor.errors import MonitorError
from monitor.hl7 import sender_state_1
from monitor.hl7.alerts import Alerts
from monitor.hl7.message import UnusableError
from monitor.hl7.outbox import Outbox

VERSION = 2


class State(Struct):
    alerts: Alerts = field(default_factory=Alerts)
    outbox: Outbox = field(default_factory=lambda: Outbox(secrets.token_hex(5)))
    position: str = ""
    to: str = ""
    demo_stays: list[str] = field(default_factory=list)
    version: int = VERSION


class _Versioned(Struct):
    version: int


def load(path: Path) -> State:
    try:
        stored = path.read_bytes()
        version = msgspec.json.decode(stored, type=_Versioned).version
        if version > VERSION:
            raise MonitorError(f"{path} is from a later release")
        if version == VERSION:
            return msgspec.json.decode(stored, type=State)
        old = msgspec.json.decode(stored, type=sender_state_1.State)
        return State(old.open_alerts(), old.outbox(), old.position, old.to, old.demo_stays)
    except FileNotFoundError:
        return State()
    except (msgspec.DecodeError, UnusableError) as error:
        raise MonitorError(
            f"{path} is damaged ({error}). Remove it to start again from the open alarms"
        ) from None
