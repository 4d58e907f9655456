import shutil
import subprocess
import tomllib

import pytest

from monitor import MonitorError
from monitor.settings.loading import load_settings
from monitor.unit import creating
from monitor.unit.creating import create, next_steps
from monitor.unit.examining import examine
from monitor.unit.parts import parts_of
from monitor.unit.plan import Plan
from tests.pagers import tool

SECRETS = ("patient.secret", "unit.secret", "keys/server.secret", "act.tokens", "read.tokens")


def made(folder, **options):
    create(Plan(**options), folder)
    return load_settings(folder / "config.toml")


def pem(certificate):
    return {"cert": certificate[1], "cert_key": tomllib.loads(certificate[0])["tls_key_file"]}


def test_the_default_is_on_loopback_with_the_usual_ports_and_has_no_fault(tmp_path):
    settings, usual = made(tmp_path), load_settings(None)
    assert (settings.endpoints, settings.dashboard) == (usual.endpoints, usual.dashboard)
    assert (settings.hl7.host, settings.hl7.port, settings.security.keys_dir) == ("127.0.0.1", 2575, "")
    assert (settings.parts, settings.metrics.beds) == (("hl7", "dashboard"), True)
    assert examine(settings) == []


def test_secrets_are_private_and_each_units_own(tmp_path):
    for unit in "ab":
        made(tmp_path / unit)
    assert {(tmp_path / "a" / name).stat().st_mode & 0o777 for name in SECRETS} == {0o600}
    assert len({(tmp_path / unit / name).read_text() for unit in "ab" for name in SECRETS}) == 10


def test_nothing_is_overwritten_or_left_half_written(tmp_path, monkeypatch):
    (tmp_path / "read.tokens").symlink_to("absent")
    with pytest.raises(MonitorError, match=r"already has read\.tokens"):
        made(tmp_path)

    def fail(path):
        if path.name == "unit.secret":
            raise OSError("the disk is full")

    monkeypatch.setattr(creating, "sync", fail)
    with pytest.raises(OSError, match="full"):
        made(tmp_path / "new/unit")
    assert [path.name for path in tmp_path.iterdir()] == ["read.tokens"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gateways": ("gateway.example",)}, "hl7.allow"),
        ({"alarm_manager": "nonsense"}, "HOST:PORT"),
        ({"alarm_manager": 'a:1"\n[security]\ninsecure = true #'}, "HOST:PORT"),
        ({"timezone": "Europe/Parsi"}, "Europe/Parsi"),
        ({"partner": "b"}, "--host"),
        ({"host": "a", "partner": "A"}, "another machine"),
        ({"host": "a:5570"}, "--host"),
        ({"url": "https://localhost", "cert": None}, "go together"),
        ({"url": "http://localhost"}, "https://"),
        ({"url": "https://localhost:port"}, "--url"),
        ({"url": "https://a;b"}, "names no host"),
        ({"url": "https://ward.example"}, "not valid for 'ward.example'"),
        ({"url": "https://localhost", "cert": "/absent.pem"}, "tls_cert_file"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(tmp_path, certificate, options, cause):
    with pytest.raises(MonitorError, match=cause):
        made(tmp_path / "unit", **(pem(certificate) if "url" in options else {}) | options)
    assert not list(tmp_path.iterdir())


def test_a_public_address_is_served_by_nginx_or_on_its_own_port(tmp_path, certificate):
    behind = made(tmp_path / "a", url="https://localhost", **pem(certificate))
    alone = made(tmp_path / "b", url="https://localhost:8443", **pem(certificate))
    assert (behind.dashboard.host, behind.dashboard.tls_cert_file) == ("127.0.0.1", "")
    assert (alone.dashboard.host, alone.dashboard.port) == ("0.0.0.0", 8443)
    assert all(one.dashboard.token_file and one.security.keys_dir for one in (behind, alone))
    nginx = (tmp_path / "a/nginx.conf").read_text()
    assert "ward.example" not in nginx
    assert f"ssl_certificate {certificate[1]};" in nginx
    for server in nginx.split("\nserver {")[1:]:
        assert "\n    access_log off;\n    error_log /dev/null" in server


def test_a_pair_shares_its_secrets_and_sends_each_alarm_once(tmp_path):
    options = {"host": "127.0.0.1", "partner": "127.0.0.2", "alarm_manager": "localhost:1"}
    first = made(tmp_path / "a", **options, open_metrics=True)
    second = load_settings(shutil.move(tmp_path / "a/partner", tmp_path / "b") / "config.toml")
    assert (first.partner, second.partner) == (second.endpoints, first.endpoints)
    assert ["hl7-out" in parts_of(one) for one in (first, second)] == [True, False]
    assert all((tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text() for name in SECRETS)
    assert {(tmp_path / "b" / name).stat().st_mode & 0o777 for name in SECRETS} == {0o600}
    assert not [found for one in (first, second) for found in examine(one) if found.is_fault]
    prometheus = tmp_path / "a/prometheus/prometheus.yml"
    assert '["127.0.0.1:9570", "127.0.0.2:9570"]' in prometheus.read_text()
    subprocess.run([tool("promtool"), "check", "config", prometheus], check=True, capture_output=True)


def test_a_pairs_pressures_stay_off_the_network_unless_asked_for(tmp_path):
    plan = {"host": "a.example", "partner": "b.example"}
    assert made(tmp_path, **plan).metrics.host == "127.0.0.1"
    assert "--open-metrics" in "".join(next_steps(Plan(**plan), tmp_path))


def test_the_units_run_this_program_with_this_folder(tmp_path):
    made(folder := tmp_path / "Station Süd")
    for unit in folder.glob("*.service"):
        assert f'--config "{folder}/config.toml"' in unit.read_text()
    result = subprocess.run(
        [tool("systemd-analyze"), "verify", folder / "ahe-monitor.service"], capture_output=True, text=True
    )
    assert (result.returncode, "ahe-monitor.service" in result.stderr) == (0, False), result.stderr
    with pytest.raises(MonitorError, match="service's file"):
        made(tmp_path / "100%")
