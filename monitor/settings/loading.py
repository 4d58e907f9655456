"""A TOML file to checked settings."""

import difflib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from monitor.errors import MonitorError
from monitor.protocol.names import check_bed
from monitor.settings.schema import Settings, Thresholds
from monitor.text import read_toml

MAX_BYTES = 4_000_000
MAX_FAULTS = 50
_OF_THE_WARD = ("thresholds", "window", "episode", "paper", "quality", "alarms", "forecast")


def _explain(error: msgspec.ValidationError, prefix: str = "") -> str:
    problem, _, where = str(error).partition(" - at `$")
    where = (prefix + where.rstrip("`")).lstrip(".")
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        return f"unknown key `{where}{'.' * bool(where)}{unknown[1]}`"
    return f"`{where}`: {problem[0].lower()}{problem[1:]}" if where else problem


def _bed_thresholds(beds: Any, ward_wide: Thresholds) -> dict[str, Thresholds]:
    """Each bed's thresholds: what it sets, over the ward's."""
    if not isinstance(beds, dict) or not all(isinstance(own, dict) for own in beds.values()):
        raise MonitorError('`beds` holds one table a bed, such as [beds."ICU-1"]')
    result = {}
    for name, own in beds.items():
        try:
            result[check_bed(name)] = msgspec.convert(msgspec.structs.asdict(ward_wide) | own, Thresholds)
        except msgspec.ValidationError as error:
            raise MonitorError(_explain(error, f'beds."{name}"')) from None
    return result


def _anchor_paths(document: dict[str, Any], folder: Path) -> None:
    """A relative path means the same whichever folder the command runs in."""
    for section in document.values():
        for key, value in section.items() if isinstance(section, dict) else ():
            if key.endswith(("_file", "_dir")) and isinstance(value, str) and value:
                if "\0" in value:
                    raise MonitorError(f"`{key}`: a path cannot hold a NUL")
                section[key] = str(folder / os.path.expanduser(value))


def _convert(document: dict[str, Any], path: Path) -> Settings:
    document = {key: dict(value) if isinstance(value, dict) else value for key, value in document.items()}
    try:
        _anchor_paths(document, path.absolute().parent)
        beds = document.pop("beds", {})
        if "timezone" in document and isinstance(hl7 := document.setdefault("hl7", {}), dict):
            hl7["timezone"] = hl7.get("timezone") or document["timezone"]
        settings = msgspec.convert(document, Settings)
        return msgspec.structs.replace(settings, beds=_bed_thresholds(beds, settings.thresholds))
    except msgspec.ValidationError as error:
        raise MonitorError(f"{path}: {_explain(error)}") from None
    except MonitorError as error:
        raise MonitorError(f"{path}: {error}") from None


def load_settings(path: Path | None) -> Settings:
    return Settings() if path is None else _convert(read_toml(path, MAX_BYTES), path)


def _drop_cause(table: dict[str, Any], is_changed: Callable[[], bool]) -> bool:
    """Take out the innermost key without which the fault is another, or none. Whether there is one."""
    whole = dict(table)
    for key, value in whole.items():
        del table[key]
        is_cause = is_changed()
        table.clear()
        table.update(whole)  # in its order, which decides the fault that is met first
        if is_cause:
            if not (isinstance(value, dict) and _drop_cause(value, is_changed)):
                del table[key]
            return True
    return False


def load_what_is_sound(path: Path) -> tuple[Settings | None, list[str]]:
    """The settings without those at fault, if there are any to be had, and every fault."""

    def fault() -> str | None:
        try:
            _convert(document, path)
        except MonitorError as error:
            return str(error)
        return None

    try:
        document = read_toml(path, MAX_BYTES)
    except MonitorError as error:
        return None, [str(error)]
    faults = []
    while found := fault():
        faults.append(found)
        if len(faults) >= MAX_FAULTS or not _drop_cause(document, lambda: fault() != faults[-1]):
            return None, faults
    return _convert(document, path), faults


def with_changes(settings: Settings, changes: dict[str, Any]) -> Settings:
    """Each is a key of a section of the ward's, a dictionary for such a section, `profile` or `timezone`."""
    document = msgspec.to_builtins(settings)
    sections = {key: section for section in _OF_THE_WARD for key in document[section]}
    for key, value in changes.items():
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif hasattr(value, "tolist"):
            value = value.tolist()
        if key in sections:
            document[sections[key]][key] = value
        elif key in _OF_THE_WARD and isinstance(value, dict):
            document[key] |= value
        elif key in ("profile", "timezone"):
            document[key] = value
        else:
            near = difflib.get_close_matches(key, sections, 1)
            raise MonitorError(
                f"there is no setting or option named `{key}`" + (f"; is it `{near[0]}`?" if near else "")
            )
    try:
        return msgspec.convert(document, Settings, strict=False)
    except msgspec.ValidationError as error:
        raise MonitorError(_explain(error)) from None
