"""The checks of deployment.sh, which starts this inside its namespaces.

The two hosts share one network: the first has 127.0.0.1, and the second 127.0.0.2.
"""

import os
import re
import socket
import ssl
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from urllib.request import Request, urlopen

import psutil

from tests.gateways import message, obx
from tests.harness import ROOT, wait_for
from tests.hl7.managers import AlarmManager

TOKEN = "a token for this trial only"
WHEELS = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/wheels"}
ENVIRONMENT = {"PATH": "/opt/ahe-monitor/bin:/usr/sbin:/usr/bin", "LANG": "C.UTF-8", **WHEELS}


def shell(*command: object, **options: object) -> str:
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done.stdout


def from_the_docs(page: str, containing: str) -> str:
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return next(block for block in blocks if containing in block)


def passed(what: str) -> None:
    print(f"ok: {what}", flush=True)


class Host:
    def __init__(self, debian: Path, address: str, cleanup: ExitStack) -> None:
        self.root, self.address = debian.with_name(f"host-{address}"), address
        shell("rm", "-rf", self.root)
        shell("cp", "-a", debian, self.root)
        shell("cp", "-a", "/run/src", self.root / "src")
        (self.root / "etc/systemd/system/multi-user.target.wants/nginx.service").unlink()
        groups = [path / f"ahe-trial-{address}" for path in _cgroup_roots()]
        for group in groups:
            group.mkdir(exist_ok=True)
            cleanup.callback(subprocess.run, ["find", group, "-depth", "-type", "d", "-delete"])
        self._nspawn = subprocess.Popen(
            [
                "systemd-nspawn",
                "--boot",
                "--register=no",
                "--keep-unit",
                "--console=passive",
                "--quiet",
                "-D",
                self.root,
            ],
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: [(group / "cgroup.procs").write_text("0") for group in groups],
        )
        cleanup.callback(self.lose_power)
        self._init = wait_for(
            lambda: [p for p in psutil.Process(self._nspawn.pid).children() if p.name() == "systemd"]
        )[0]
        wait_for(
            lambda: self.run("systemctl is-system-running --wait || true").strip() in ("running", "degraded"),
            60,
        )

    def run(self, script: str) -> str:
        enter = ("nsenter", "--all", "--root", "--target", self._init.pid)
        return shell(*enter, "bash", "-ec", f"cd /src\n{script}", env=ENVIRONMENT)

    def write(self, path: str, text: str) -> None:
        (self.root / path.lstrip("/")).write_text(text)

    def lose_power(self) -> None:
        with suppress(psutil.Error, AttributeError):
            self._init.kill()
        self._nspawn.wait(30)


def _cgroup_roots() -> list[Path]:
    """Those that systemd manages."""
    mounts = (line.split() for line in Path("/proc/mounts").read_text().splitlines())
    return [Path(path) for _, path, kind, flags, *_ in mounts if kind == "cgroup2" or "name=systemd" in flags]


def send_low_pressure(bed: str) -> None:
    """Through the listener, as a gateway would."""
    with socket.create_connection(("127.0.0.1", 2575)) as gateway:
        for ago_s in range(125, -1, -1):
            stamp = time.strftime("%Y%m%d%H%M%S+0000", time.gmtime(time.time() - ago_s))
            rows = (f"OBR|1|||x|||{stamp}", obx("150039^MDC_PRESS_BLD_ART_ABP_MEAN^MDC", 40 + ago_s % 2))
            gateway.sendall(b"\x0b" + message(*rows, bed=bed, patient=bed, sent=stamp) + b"\x1c\r")
            assert b"|AA|" in gateway.recv(4096)


def is_healthy(host: Host) -> bool:
    status = "ahe-monitor status --config /etc/ahe-monitor/config.toml --key /etc/ahe-monitor/status.secret"
    return "differences: none" in host.run(f"{status} > /tmp/status && cat /tmp/status || true")


def try_one_host(host: Host) -> None:
    host.run(from_the_docs("operators/install.md", "useradd"))
    assert "healthy" in host.run("ahe-monitor status")
    assert not host.run("ls -A /var/cache/ahe-monitor")  # where it keeps whatever it has to compile
    passed("the install steps, and the daemon's unit reports ready without compiling")
    before = host.run("systemctl show --value -p MainPID ahe-monitor").strip()
    host.run(f"kill -STOP {before}")
    wait_for(
        lambda: host.run("systemctl show --value -p MainPID ahe-monitor").strip() not in (before, "0"), 60
    )
    passed("the watchdog restarts a stopped daemon")
    host.run("systemctl stop ahe-monitor 'ahe-monitor@*'")


def make_pair(first: Host, second: Host, manager: AlarmManager) -> None:
    second.run(
        from_the_docs("operators/install.md", "useradd")
        + "systemctl disable --now ahe-monitor@dashboard ahe-monitor@hl7"
    )
    first.run(from_the_docs("operators/access.md", ".env"))
    shell("cp", "-a", first.root / "etc/ahe-monitor", second.root / "etc")
    for host, other in ((first, second), (second, first)):
        text = (ROOT / "deploy/pair.toml").read_text().replace("0.0.0.0", host.address)
        text = text.replace("other-host.example", other.address).replace(
            "[metrics]", f'[metrics]\nhost = "{host.address}"'
        )
        text += f'[hl7_out]\nto = "127.0.0.1:{manager.port}"\n'
        text += '[dashboard]\nurl = "https://localhost"\ntoken_file = "token"\n'
        host.write("/etc/ahe-monitor/config.toml", text)
        host.write("/etc/ahe-monitor/token", TOKEN)
    second.run("systemctl restart ahe-monitor")
    first.run(
        "systemctl start ahe-monitor ahe-monitor@dashboard ahe-monitor@hl7\n"
        "systemctl enable --now ahe-monitor@hl7-out"
    )
    wait_for(lambda: is_healthy(first), 60)
    passed("a pair with keys from the .env files")


def try_nginx_and_the_pair(first: Host, second: Host, manager: AlarmManager) -> None:
    folder = first.root / "etc/ahe-monitor"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost"
    shell("openssl", *request.split(), "-out", folder / "cert.pem", "-keyout", folder / "key.pem")
    first.write(
        "/etc/nginx/conf.d/ahe-monitor.conf",
        (ROOT / "deploy/nginx.conf").read_text().replace("ward.example", "localhost"),
    )
    first.run("rm /etc/nginx/sites-enabled/default; systemctl start nginx")
    context = ssl.create_default_context(cafile=folder / "cert.pem")
    asking = Request(
        "https://localhost/api/v1/events?type=alarm", headers={"Authorization": f"Bearer {TOKEN}"}
    )
    with urlopen(asking, context=context, timeout=5) as stream:

        def await_line(*parts: bytes) -> None:
            deadline = time.monotonic() + 20
            for line in stream:
                assert time.monotonic() < deadline, f"no event has {parts}"
                if all(part in line for part in parts):
                    return
            raise AssertionError("the stream ended")

        await_line(b'"heartbeat"')
        send_low_pressure("ICU^1^A")
        await_line(b'"severe"', b"ICU^1^A")
        wait_for(lambda: ("start", "PH") in manager.phases() or ("escalate", "PH") in manager.phases())
        passed("an alarm from the listener reaches hl7-out, and the event stream through nginx with no delay")
        first.run("systemctl stop ahe-monitor")
        await_line(b'"reset"', second.address.encode())
        send_low_pressure("ICU^2^A")
        await_line(b'"severe"', b"ICU^2^A")
        passed("with the first host's daemon stopped, the second's alarms arrive")
        first.run("systemctl start ahe-monitor")
        second.lose_power()
        await_line(b'"reset"', first.address.encode())
        await_line(b'"partner-lost"')
        passed("with the second host dead, the stream changes back, and says that there is no spare")
    first.lose_power()


def try_the_image(debian: Path, cleanup: ExitStack) -> None:
    """Debian with a virtual environment stands in for the base image, which needs a registry."""
    os.environ |= {"BUILDAH_ISOLATION": "chroot", "STORAGE_DRIVER": "vfs"}
    store = debian.with_name("images")
    buildah = ("buildah", "--root", store, "--runroot", "/run/buildah")
    cleanup.callback(shell, "rm", "-rf", store)
    base = shell(*buildah, "from", "scratch").strip()
    shell(*buildah, "add", base, debian, "/")
    shell(*buildah, "run", base, "/usr/bin/python3", "-m", "venv", "/usr/local")
    shell(
        *buildah,
        "config",
        *(f"--env={k}={v}" for k, v in (WHEELS | {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin"}).items()),
        base,
    )
    name = re.findall(r"^FROM (\S+)", (ROOT / "deploy/Dockerfile").read_text(), re.MULTILINE)[0]
    shell(*buildah, "commit", "--rm", base, f"docker.io/library/{name}")
    shell(
        *buildah,
        "bud",
        "--pull-never",
        "--format=docker",
        "-f",
        "deploy/Dockerfile",
        "-t",
        "ahe-monitor",
        ".",
        cwd="/run/src",
    )
    container = shell(*buildah, "from", "--pull-never", "ahe-monitor").strip()
    inside = (*buildah, "run", container, "--", "ahe-monitor")
    daemon = subprocess.Popen([*map(str, inside), "serve"], stderr=subprocess.DEVNULL, start_new_session=True)
    cleanup.callback(
        lambda: (
            [child.kill() for child in psutil.Process(daemon.pid).children(recursive=True)] and daemon.wait()
        )
    )
    shell(*inside, "simulate", "--beds", 1, "--minutes", 10, "--speed", "max", "--wait", 120)
    assert "1 severe" in shell(*inside, "status")
    shell(*buildah, "run", container, "--", "test", "!", "-e", "/var/lib/ahe-monitor/cache")
    passed("the image builds, runs the daemon as its own user without compiling, and passes its health check")


if __name__ == "__main__":
    debian = Path(sys.argv[1])
    with ExitStack() as cleanup:
        manager = cleanup.enter_context(closing(AlarmManager().start()))
        first, second = (Host(debian, address, cleanup) for address in ("127.0.0.1", "127.0.0.2"))
        try_one_host(first)
        make_pair(first, second, manager)
        try_nginx_and_the_pair(first, second, manager)
        try_the_image(debian, cleanup)
