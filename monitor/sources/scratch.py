"""Copies of patient data that cannot outlive the process, however it ends."""

import tempfile
from pathlib import Path
from typing import BinaryIO


class Scratch:
    """A temporary file that is in no folder. Its path opens it for as long as this object lives."""

    def __init__(self) -> None:
        self.file: BinaryIO = tempfile.TemporaryFile(prefix="ahe-")  # noqa: SIM115

    def __del__(self) -> None:
        self.file.close()

    @property
    def path(self) -> Path:
        self.file.flush()
        return Path(f"/dev/fd/{self.file.fileno()}")
