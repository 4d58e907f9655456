import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.harness import ROOT, Site, compile_packages

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A background shell ignores Ctrl-C, and the processes that the tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    """Compile once what hundreds of processes will load, before the workers race to do it."""
    if not hasattr(config, "workerinput"):
        compile_packages()
        subprocess.run([sys.executable, "-c", "from tests.wards import Rig; Rig().ward.warm_up()"], cwd=ROOT)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may be skipped: a missing data folder or browser would pass for success."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("AHE_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip(f"no real ICU records at {folder}; set AHE_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """Settings for TLS with a self-signed certificate, and that certificate's file."""
    cert, key = (tmp_path_factory.mktemp("tls") / name for name in ("cert.pem", "key.pem"))
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost"
    openssl = shutil.which("openssl") or pytest.skip("openssl is not installed")
    subprocess.run([openssl, *request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    return f'tls_cert_file = "{cert}"\ntls_key_file = "{key}"\n', cert


@pytest.fixture(autouse=True)
def _own_state_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state-home"))


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site
