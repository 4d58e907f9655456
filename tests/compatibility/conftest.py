import io
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.harness import ROOT

RELEASE_1_0_0 = "dee2a7f"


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


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE_1_0_0], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"commit {RELEASE_1_0_0} is not in this checkout's history")
    release = Release(tmp_path_factory.mktemp("release"))
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(release.folder, filter="data")
    imported = subprocess.check_output([*release.python, "-c", "import monitor; print(monitor.__file__)"])
    assert imported.decode().startswith(str(release.folder))
    return release
