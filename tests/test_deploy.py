import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from monitor.protocol.control import Health
from monitor.service.metrics import MetricsServer
from monitor.settings.loading import load_settings
from monitor.settings.schema import Metrics
from tests.harness import ROOT, free_port


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.mark.parametrize("unit", sorted((ROOT / "deploy").glob("*.service")), ids=lambda path: path.name)
def test_systemd_accepts_the_unit(tmp_path, unit):
    installed_here = unit.read_text().replace("/opt/ahe-monitor/bin", str(Path(sys.executable).parent))
    (tmp_path / unit.name).write_text(installed_here)
    result = subprocess.run(
        [tool("systemd-analyze"), "verify", tmp_path / unit.name], capture_output=True, text=True
    )
    assert (result.returncode, unit.name in result.stderr) == (0, False), result.stderr


def test_the_alert_rules_parse_and_use_metrics_that_exist(site):
    rules = ROOT / "deploy/alerts.yml"
    server = MetricsServer(Metrics(), Health("1", "bedside", 0, 0, {"clear": 0}, {}, [], 0, 0, 0, 0, 0, 0))
    names = {sample.name for metric in server.collect() for sample in metric.samples}
    server.close()
    site.configure(f"[hl7]\nhealth_port = {(port := free_port())}")
    site.listener("hl7")
    names |= set(re.findall(r"^ahe_\w+", urlopen(f"http://127.0.0.1:{port}/metrics").read().decode(), re.M))
    assert set() < set(re.findall(r"ahe_\w+", rules.read_text())) <= names
    subprocess.run([tool("promtool"), "check", "rules", rules], check=True)


def test_the_site_configuration_loads():
    assert load_settings(ROOT / "deploy/site.toml").metrics.port == 9570
