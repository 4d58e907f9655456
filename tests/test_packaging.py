import os
import re
import subprocess
import sys
import tomllib
import zipfile

from tests.harness import ROOT


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path, certificate):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = {name for name in wheel.namelist() if not re.search("dist-info|/templates/", name)}
    files = (
        path for package in ("monitor", "kernels") for path in (ROOT / package).rglob("*") if path.is_file()
    )
    assert packed == {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}

    # Not `analyze`, which would compile the kernels once more.
    (tmp_path / "r.csv").write_text("time,MAP\n0,40\n60,40\n")
    code = "import monitor.service.daemon as d, monitor.commands.main as m; print(d.__file__); m.main()"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-c", code, "layout", "r.csv"], cwd=tmp_path, env=environment
    )
    assert printed.startswith(os.fsencode(tmp_path / "site"))
    assert b'signal = "MAP"' in printed

    cert, key = certificate[1], tomllib.loads(certificate[0])["tls_key_file"]
    init = ["init", "unit", "--url", "https://localhost", "--cert", cert, "--cert-key", key]  # every template
    subprocess.check_output([sys.executable, "-m", "monitor", *init], cwd=tmp_path, env=environment)
    assert (tmp_path / "unit/prometheus/paging.yml").read_text() == (ROOT / "deploy/paging.yml").read_text()


def test_the_benchmarks_still_import():
    modules = [f"benchmarks.{path.stem}" for path in (ROOT / "benchmarks").glob("[!_]*.py")]
    code = f"import {', '.join(name for name in modules if 'plain' not in name)}"  # those are scripts
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
