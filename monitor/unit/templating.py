"""The files of deploy/ and config/, with a unit's own values in place of their examples."""

import json
import re
import sys
import sysconfig
from pathlib import Path
from urllib.parse import urlsplit

from monitor.errors import MonitorError
from monitor.unit.plan import Plan, with_port

CONFIG = "config.toml"
UNITS = ("ahe-monitor.service", "ahe-monitor@.service")
_PAGING = (
    "alerts.yml",
    "paging.yml",
    "alertmanager.yml",
    "default/prometheus",
    "default/prometheus-alertmanager",
)
_SETTING = re.compile(r"(?:# )?(\w+) = .*?(  # .*)?")
_SECTION = re.compile(r"(?:# )?(\[(\w+)\].*)")


def _template(name: str, examples: dict[str, str] | None = None) -> str:
    """A wheel has them beside this file, and a checkout at its root."""
    packed = Path(__file__).with_name("templates")
    text = ((packed if packed.is_dir() else Path(__file__).parents[2]) / name).read_text("utf-8")
    if not examples:
        return text
    assert all(example in text for example in examples), name
    return re.sub("|".join(map(re.escape, examples)), lambda found: examples[found[0]], text)


def _configuration(sections: dict[str, dict[str, object]]) -> str:
    """Each setting has its line in the template, which may be commented out."""
    lines, section, left = [], "", {name: dict(values) for name, values in sections.items()}
    for line in _template("deploy/site.toml").splitlines():
        if header := _SECTION.fullmatch(line):
            section = header[2]
            line = header[1] if section in sections else line
        elif (setting := _SETTING.fullmatch(line)) and setting[1] in left.get(section, ()):
            value = json.dumps(left[section].pop(setting[1]), ensure_ascii=False)
            line = f"{setting[1]} = {value}{setting[2] or ''}"
        lines.append(f"{line}\n")
    assert not any(left.values()), left
    return "".join(lines)


def _word(path: Path | None) -> str:
    """As both systemd and nginx read it."""
    text = str(path)
    if not text.isprintable() or set(text) & set("\"'\\$%"):
        raise MonitorError(f"{text!r} cannot go into a service's file: avoid quotes, \\, $ and % in its path")
    return text if re.fullmatch(r"[\w/.@+-]+", text) else f'"{text}"'


def program() -> str:
    script = Path(sysconfig.get_path("scripts"), "ahe-monitor")
    return _word(script) if script.exists() else f"{_word(Path(sys.executable))} -P -m monitor"


def _prometheus(plan: Plan) -> str:
    hosts = list(filter(None, (plan.host, plan.partner))) if plan.open_metrics else ["127.0.0.1"]
    examples = {
        f'["127.0.0.1:{port}"]': json.dumps([with_port(host, port) for host in hosts])
        for port in (9570, 9571)
    }
    return _template("deploy/prometheus.yml", examples)


def _nginx(plan: Plan) -> str:
    examples = {
        "https://ward.example": plan.url.rstrip("/"),
        "ward.example": urlsplit(plan.url).hostname or "",
        "listen 443": f"listen {plan.url_port}",
        "/etc/ahe-monitor/cert.pem": _word(plan.cert),
        "/etc/ahe-monitor/key.pem": _word(plan.cert_key),
    }
    return _template("deploy/nginx.conf", examples)


def texts(plan: Plan, folder: Path) -> dict[str, str]:
    """One host's files that are not secret, by name, as they must read in `folder`."""
    files = {CONFIG: _configuration(plan.settings()), "default.toml": _template("config/default.toml")}
    places = {
        "/opt/ahe-monitor/bin/ahe-monitor": program(),
        "/etc/ahe-monitor/config.toml": _word(folder / CONFIG),
        "/etc/ahe-monitor": str(folder),
    }
    files |= {name: _template(f"deploy/{name}", places) for name in UNITS}
    if plan.can_page:
        files["prometheus/prometheus.yml"] = _prometheus(plan)
        files |= {f"prometheus/{name}": _template(f"deploy/{name}") for name in _PAGING}
    if plan.uses_nginx:
        files["nginx.conf"] = _nginx(plan)
    return files
