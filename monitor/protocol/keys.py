"""CURVE key files: making them, and reading them back."""

import os
import re
import tomllib
from pathlib import Path

import msgspec
import zmq
from zmq.utils import z85

from monitor.errors import MonitorError
from monitor.text import read_text

ROLES = ("feed", "viewer", "reader")
SERVER_FILE = "server.secret"


class Key(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    public: str
    secret: str | None = None
    server: str | None = None
    version: int = 1


def read_key(path: Path, *needs: str) -> Key:
    """A key file that has the fields in `needs`."""
    try:
        key = msgspec.convert(tomllib.loads(read_text(path, 4096)), Key)
    except (tomllib.TOMLDecodeError, RecursionError, msgspec.ValidationError):
        raise MonitorError(f"{path} is not a key file made by `ahe-monitor keygen`") from None
    for name in ("public", *needs):
        value = getattr(key, name)
        if value is None or len(value) != 40 or not set(value.encode()) <= set(z85.Z85CHARS):
            raise MonitorError(f"{path} holds no valid {name} key")
    return key


def allowed_keys(folder: Path, role: str) -> dict[str, str]:
    """The public keys that may act in a role, each with its name."""
    return {read_key(path).public: path.stem for path in sorted((folder / role).glob("*.public"))}


def _write(path: Path, key: Key) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = 0o600 if key.secret else 0o644
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.writelines(f"{k} = {v!r}\n" for k, v in msgspec.structs.asdict(key).items() if v is not None)


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def make_key(folder: Path, role: str, name: str, out: Path) -> None:
    """Put a new client on the allow-list and write its secret to `out`. Nothing is ever overwritten."""
    if not re.fullmatch(r"\w[\w.-]{0,39}", name):
        raise MonitorError(f"key name {name!r} must be up to 40 letters, digits, dots, dashes or underscores")
    listed = folder / role / f"{name}.public"
    for path in (listed, out):
        if path.exists():
            raise MonitorError(f"{path} exists already; remove it or choose another name")
    if not (folder / SERVER_FILE).exists():
        _write(folder / SERVER_FILE, Key(*_new_pair()))
    public, secret = _new_pair()
    _write(out, Key(public, secret, read_key(folder / SERVER_FILE).public))
    _write(listed, Key(public))
