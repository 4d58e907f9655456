"""Which programs a configuration asks for, and what `run` leaves in the state folder for `check`."""

import fcntl
import time
from pathlib import Path
from typing import get_args

import msgspec

from monitor.settings.schema import Part, Settings

DAEMON, SENDER = "daemon", "hl7-out"
RUN_LOCK, RUN_RECORD = "run.lock", "run.json"


def parts_of(settings: Settings) -> list[str]:
    """Those beside the daemon."""
    listed = get_args(Part) if settings.parts is None else settings.parts
    return [*dict.fromkeys(listed), *([SENDER] if settings.hl7_out.to else [])]


def state_beside(config: Path) -> Path:
    """It moves with the unit's folder, goes with it, and is no other unit's."""
    return config.absolute().with_name(f"{config.stem}.state")


class Record(msgspec.Struct):
    """Times are those of the monotonic clock, which all of a machine's processes share."""

    started: float = msgspec.field(default_factory=time.monotonic)
    begun: float | None = None
    """When the daemon's first start was over, and the others' began."""
    ended: dict[str, tuple[float, str]] = {}
    """When each part last ended, and why."""


def is_held(lock: Path) -> bool:
    try:
        with lock.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def running_record(state: Path) -> Record | None:
    """None unless a `run` has this folder now."""
    try:
        record = msgspec.json.decode((state / RUN_RECORD).read_bytes(), type=Record)
    except (OSError, msgspec.DecodeError):
        return None
    return record if is_held(state / RUN_LOCK) else None
