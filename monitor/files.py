"""Writing files so that they outlive a crash."""

import os
from pathlib import Path


def sync(path: Path) -> None:
    """Put a file or a folder on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_file(path: Path, content: bytes) -> None:
    """Whatever happens on the way, the file holds all of the old content or all of the new."""
    new = path.with_name(f".{path.name}.new")
    new.touch(0o600)
    new.write_bytes(content)
    sync(new)
    new.replace(path)
