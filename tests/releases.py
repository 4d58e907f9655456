"""Earlier releases, out of this checkout's history."""

import io
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from tests.harness import ROOT, compile_packages

RELEASE_1_0_0 = "dee2a7f"
RELEASE_1_1_0 = "f56b471"


@dataclass
class Release:
    """An earlier release's own files, and how to run them."""

    folder: Path

    @property
    def python(self):
        return ["env", f"PYTHONPATH={self.folder}", sys.executable, "-P"]

    @property
    def program(self):
        return [*self.python, "-m", "monitor"]


def unpack(commit, folder):
    """None if the checkout has no such commit."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    release = Release(folder)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    compile_packages(folder)
    imported = subprocess.check_output([*release.python, "-c", "import monitor; print(monitor.__file__)"])
    assert imported.decode().startswith(str(folder))
    return release
