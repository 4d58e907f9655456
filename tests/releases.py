"""Earlier releases, out of this checkout's history."""

import fcntl
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from tests.harness import ROOT, Site, compile_packages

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


def compiled(commit):
    """The same, with its kernels compiled. It is kept under build/, for every test process and later runs."""
    folder = ROOT / "build/releases" / commit
    folder.parent.mkdir(parents=True, exist_ok=True)
    mark, made_with = folder / "compiled", f"{folder} {sys.version} {version('numba')}"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (mark.exists() and mark.read_text() == made_with):
            shutil.rmtree(folder, ignore_errors=True)
            if not (release := unpack(commit, folder)):
                return None
            with tempfile.TemporaryDirectory() as scratch, Site(Path(scratch)) as site:
                site.serve(program=release.program)
            mark.write_text(made_with)
    return Release(folder)
