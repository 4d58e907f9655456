import re
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from monitor import Alarm
from monitor.protocol.control import Health
from monitor.service.metrics import MetricsServer
from monitor.settings.loading import load_settings
from monitor.settings.schema import Metrics
from monitor.ward.views import Reading
from tests.harness import ROOT, free_port, wait_for
from tests.pagers import shipped_flags, tool
from tests.wards import Rig, minutes, only


@pytest.mark.parametrize("unit", sorted((ROOT / "deploy").glob("*.service")), ids=lambda path: path.name)
def test_systemd_accepts_the_unit(tmp_path, unit):
    installed_here = unit.read_text().replace("/opt/ahe-monitor/bin", str(Path(sys.executable).parent))
    (tmp_path / unit.name).write_text(installed_here)
    result = subprocess.run(
        [tool("systemd-analyze"), "verify", tmp_path / unit.name], capture_output=True, text=True
    )
    assert (result.returncode, unit.name in result.stderr) == (0, False), result.stderr


def test_the_alert_rules_parse_and_use_metrics_that_exist(site):
    rules = "".join((ROOT / "deploy" / name).read_text() for name in ("alerts.yml", "paging.yml"))
    server = MetricsServer(
        Metrics(),
        Health("1", "bedside", 0, 0, {"clear": 0}, {}, [], 0, 0, 0, 0, 0, 0),
        [Reading("A", "monitoring", 0, 60, None, only(Alarm, Rig().send(minutes((1, 40)))))],
    )
    names = {sample.name for metric in server.collect() for sample in metric.samples}
    server.close()
    site.configure(f"[hl7]\nhealth_port = {(port := free_port())}")
    site.listener("hl7")
    names |= set(re.findall(r"^ahe_\w+", urlopen(f"http://127.0.0.1:{port}/metrics").read().decode(), re.M))
    assert set() < set(re.findall(r"(?<!:)ahe_\w+", rules)) <= names
    subprocess.run([tool("promtool"), "check", "config", ROOT / "deploy/prometheus.yml"], check=True)


def test_the_site_configuration_loads():
    assert load_settings(ROOT / "deploy/site.toml").metrics.port == 9570
    assert load_settings(ROOT / "deploy/pair.toml").partner


def test_bed_metrics_are_off_unless_asked_for_and_leave_out_what_is_not_current(site):
    def scrape():
        lines = urlopen(f"http://127.0.0.1:{port}/metrics").read().decode().splitlines()
        return [line for line in lines if line.startswith("ahe_bed_") and "time" not in line]

    site.configure(f"[metrics]\nport = {(port := free_port())}")
    site.serve()
    site.feed().stream('A"', 1, kind="mean", interval_s=255).send(minutes((20, 40)))
    wait_for(lambda: b'ahe_beds{level="risk"} 1' in urlopen(f"http://127.0.0.1:{port}/metrics").read())
    assert scrape() == []
    site.daemon.terminate()
    site.daemon.wait()
    site.configure(f"[metrics]\nport = {port}\nbeds = true")
    site.serve()
    assert {
        r'ahe_bed_map_mmhg{bed="A\""} 40.0',
        r'ahe_bed_low_fraction{bed="A\""} 1.0',
        r'ahe_bed_alarm{bed="A\"",condition="severe",priority="high",state="raised"} 1.0',
    } < set(scrape())
    site.control().standby('A"', "Nurse A")
    assert wait_for(lambda: "standby" in (lines := scrape())[0] and lines) == [
        r'ahe_bed_care{bed="A\"",state="standby"} 1.0',
        r'ahe_bed_target_mmhg{bed="A\""} 60.0',
        r'ahe_bed_level{bed="A\"",level="unknown"} 1.0',
    ]


def test_compose_starts_the_pagers_with_the_flags_that_debian_gets():
    flags = re.findall(r"^ +- (--\S+)$", (ROOT / "deploy/compose.paging.yaml").read_text(), re.M)
    without_paths = [flag for flag in flags if "=/" not in flag]
    assert without_paths == shipped_flags("prometheus") + shipped_flags("prometheus-alertmanager")
    assert all(f" {flag}`" in (ROOT / "docs/operators/paging.md").read_text() for flag in without_paths)
