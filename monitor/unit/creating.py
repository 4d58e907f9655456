"""`init`: a unit's folder, written whole or not at all."""

import os
import secrets
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from msgspec.structs import replace

from monitor.errors import MonitorError
from monitor.files import sync
from monitor.protocol.keys import make_key
from monitor.settings.loading import load_settings
from monitor.unit.examining import examine
from monitor.unit.parts import parts_of
from monitor.unit.plan import KEY, KEYS, PATIENT_KEY, TOKENS, Plan
from monitor.unit.templating import CONFIG, texts

PARTNER = "partner"
_HIDDEN_FROM_SERVICES = ("/home", "/root", "/tmp", "/var/tmp", "/run/user")  # by ProtectHome and PrivateTmp


def _write(path: Path, content: bytes, mode: int) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(content)


def _make_secrets(draft: Path) -> None:
    """The parts run as one user, who could read each one's key. So they share one that may feed and act."""
    make_key(draft / KEYS, "viewer", "unit", draft / KEY)
    shutil.copytree(draft / KEYS / "viewer", draft / KEYS / "feed")
    _write(draft / PATIENT_KEY, f"{secrets.token_hex(32)}\n".encode(), 0o600)
    for name in TOKENS.values():
        _write(draft / name, f"{secrets.token_urlsafe()}\n".encode(), 0o600)


def _draft_host(plan: Plan, draft: Path, folder: Path, is_this_host: bool) -> None:
    for name, text in texts(plan, folder).items():
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        _write(draft / name, text.encode(errors="replace"), 0o644)
    try:
        settings = load_settings(draft / CONFIG)
    except MonitorError as error:
        raise MonitorError(str(error).removeprefix(f"{draft / CONFIG}: ")) from None
    if is_this_host:  # the other has its own certificate
        certificate = {"tls_cert_file": str(plan.cert or ""), "tls_key_file": str(plan.cert_key or "")}
        settings = replace(settings, dashboard=replace(settings.dashboard, **certificate))
        if faults := [found for found in examine(settings, on_this_machine=False) if found.is_fault]:
            raise MonitorError("; ".join(f"{fault.subject}: {fault.text}" for fault in faults))


def _publish(draft: Path, folder: Path) -> None:
    if taken := sorted(one.name for one in draft.iterdir() if os.path.lexists(folder / one.name)):
        raise MonitorError(f"{folder} already has {', '.join(taken)}. Nothing was written: give a new folder")
    with ExitStack() as undo:
        for missing in [one for one in (*reversed(folder.parents), folder) if not one.is_dir()]:
            missing.mkdir(0o755)
            undo.callback(missing.rmdir)
        for source in sorted(draft.rglob("*")):
            target = folder / source.relative_to(draft)
            if source.is_dir():
                target.mkdir(0o700 if source.name in (KEYS, PARTNER) else 0o755)
                undo.callback(target.rmdir)
            else:
                _write(target, b"", source.stat().st_mode & 0o644)
                undo.callback(target.unlink)
                target.write_bytes(source.read_bytes())
                sync(target)
        undo.pop_all()


def create(plan: Plan, folder: Path) -> None:
    """The second host of a pair gets the same secrets, in a folder to be moved to the same path there."""
    with tempfile.TemporaryDirectory(prefix="ahe-init-") as scratch:
        _make_secrets(shared := Path(scratch, "secrets"))
        draft = Path(shutil.copytree(shared, Path(scratch, "draft")))
        _draft_host(plan, draft, folder, is_this_host=True)
        if plan.partner:
            shutil.copytree(shared, draft / PARTNER)
            _draft_host(plan.for_partner(), draft / PARTNER, folder, is_this_host=False)
        _publish(draft, folder)


def next_steps(plan: Plan, folder: Path) -> Iterator[str]:
    settings, here = load_settings(folder / CONFIG), shlex.quote(str(folder))
    config = f"--config {shlex.quote(str(folder / CONFIG))}"

    def enabling(parts: list[str]) -> str:
        return f"systemctl enable --now ahe-monitor {' '.join(f'ahe-monitor@{part}' for part in parts)}"

    yield f"Wrote {folder / CONFIG}, with its secrets and service files. Back up {PATIENT_KEY}."
    yield "\nStart the unit, and from another terminal prove that it works:"
    yield f"  ahe-monitor run {config}"
    yield f"  ahe-monitor check {config}"
    yield f"  ahe-monitor test-alarm BED --by NAME {config}  # once the gateway has sent that bed"
    yield f"\nThe gateway sends HL7 to port {settings.hl7.port}" + (
        "." if plan.gateways else ", from this machine only until you set hl7.host and hl7.allow."
    )
    yield f"The page is {plan.url or f'http://127.0.0.1:{settings.dashboard.port}/'}" + (
        f" (log in with the token in {TOKENS['token_file']})."
        if plan.is_locked
        else " (with no login, so any user of this machine can read and act)."
    )
    yield "\nTo keep it running, use systemd in place of `run`. As root:"
    if hidden := [
        one for one in (folder, Path(sys.prefix)) if any(map(one.is_relative_to, _HIDDEN_FROM_SERVICES))
    ]:
        yield f"  A service cannot see {hidden[0]}. Install under /opt, and run `init /etc/ahe-monitor`."
    else:
        yield "  id ahe-monitor || useradd --system ahe-monitor"
        yield f"  chown -R ahe-monitor {here}"
        yield f"  install -m 644 {here}/*.service /etc/systemd/system/"
        yield f"  {enabling(parts_of(settings))}"
    if plan.uses_nginx:
        yield "\nThe page's address needs nginx:"
        yield f"  install -m 644 {here}/nginx.conf /etc/nginx/conf.d/ahe-monitor.conf"
        yield "  systemctl restart nginx"
    if plan.partner:
        yield f"\nMove {folder / PARTNER} to {plan.partner}, as {folder}, and do the same there."
        if plan.url:
            yield f"It needs its own certificate, at {plan.cert} and {plan.cert_key}."
        if plan.alarm_manager:
            yield "Leave out ahe-monitor@hl7-out there, or the alarm manager gets each alarm twice."
    if plan.can_page:
        yield f"\nTo page through Prometheus, use the files in {folder / 'prometheus'}, with your receivers."
    else:
        yield "\nThere are no files for Prometheus, since a pair needs --open-metrics for that."
    if plan.open_metrics:
        yield "Ports 9570 and 9571 now give patient data with no login: let only Prometheus reach them."
