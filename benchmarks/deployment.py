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
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from urllib.request import Request, urlopen

import psutil

from tests.gateways import message, obx
from tests.harness import ROOT, wait_for
from tests.hl7.managers import AlarmManager

FOLDER = "/etc/ahe-monitor"
CERTIFICATE = "--cert /etc/ward/cert.pem --cert-key /etc/ward/key.pem"
WHEELS = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/wheels"}
ENVIRONMENT = {"PATH": "/opt/ahe-monitor/bin:/usr/sbin:/usr/bin", "LANG": "C.UTF-8", **WHEELS}
ENVIRONMENT["AHE_CONFIG"] = f"{FOLDER}/config.toml"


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
        (self.root / "etc/hosts").write_text("127.0.0.1 localhost\n")  # debootstrap writes none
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

    def token(self, name: str) -> str:
        return self.run(f"cat {FOLDER}/{name}.tokens").strip()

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


def step(containing: str) -> str:
    return from_the_docs("operators/services.md", containing)


def install(hosts: list[Host], certificate: Path) -> None:
    names = "subjectAltName=DNS:localhost," + ",".join(f"IP:{host.address}" for host in hosts)
    request = f"req -x509 -newkey rsa:2048 -nodes -days 90 -subj /CN=localhost -addext {names}"
    certificate.parent.mkdir()
    shell("openssl", *request.split(), "-out", certificate, "-keyout", certificate.with_name("key.pem"))
    for host in hosts:
        shell("cp", "-a", certificate.parent, host.root / "etc/ward")
        host.run(step("useradd") + "chown -R ahe-monitor /etc/ward; rm -r /src/*")  # `init` needs no clone


@contextmanager
def events(url: str, token: str, certificate: Path) -> Iterator[Callable[..., None]]:
    """A function that waits for an event with all of the given bytes."""

    def await_line(*parts: bytes) -> None:
        deadline = time.monotonic() + 30
        for line in stream:
            assert time.monotonic() < deadline, f"no event has {parts}"
            if all(part in line for part in parts):
                return
        raise AssertionError("the stream ended")

    asking = Request(f"{url}/api/v1/events?type=alarm", headers={"Authorization": f"Bearer {token}"})
    with urlopen(asking, context=ssl.create_default_context(cafile=certificate), timeout=15) as stream:
        await_line(b'"heartbeat"')
        yield await_line


def try_one_host(host: Host, manager: AlarmManager, certificate: Path) -> None:
    options = f"--gateway 127.0.0.1 --alarm-manager 127.0.0.1:{manager.port} --url https://localhost"
    printed = host.run(f"{step('monitor init').strip()} {options} {CERTIFICATE}")
    as_root = [line for line in printed.partition("As root:")[2].splitlines() if line.startswith("  ")]
    host.run("\n".join(as_root))
    checked = host.run(step("runuser"))
    assert "dashboard.url" not in checked, checked
    assert not host.run("ls -A /var/cache/ahe-monitor")  # where it keeps whatever it has to compile
    passed("one host from the steps that `init` prints passes `check`, and starts without compiling")
    with events("https://localhost", host.token("act"), certificate) as await_line:
        send_low_pressure("ICU^1^A")
        await_line(b'"severe"', b"ICU^1^A")
        wait_for(lambda: ("start", "PH") in manager.phases() or ("escalate", "PH") in manager.phases())
        passed("an alarm from the listener reaches hl7-out, and the event stream through nginx")
    assert "alarm manager: took it" in host.run("ahe-monitor test-alarm 'ICU^1^A' --by trial")
    passed("a test alarm takes the same routes")
    before = host.run("systemctl show --value -p MainPID ahe-monitor").strip()
    host.run(f"kill -STOP {before}")
    wait_for(
        lambda: host.run("systemctl show --value -p MainPID ahe-monitor").strip() not in (before, "0"), 60
    )
    host.run(step("runuser"))
    passed("the watchdog restarts a stopped daemon")
    for part in ("hl7-out", "hl7", "dashboard"):
        assert f"FAILED {part}:" in host.run(f"systemctl stop ahe-monitor@{part}; ! ahe-monitor check")
    passed("`check` names each service that is stopped")


def try_the_logs_of_nginx(host: Host, certificate: Path) -> None:
    """With the dashboard down, which is when nginx has most to say."""

    def logs_with(token: str) -> str:
        target, context = (
            f"/api/v1/events?access_token={token}",
            ssl.create_default_context(cafile=certificate),
        )
        for port, tls, more in (
            (443, True, ""),
            (443, True, f"Referer: https://localhost{target}\r\nContent-Length: 99999999\r\n"),
            (443, True, f"Cookie: {'x' * 10_000}\r\n"),
            (443, False, ""),
            (80, False, ""),
        ):
            plain = socket.create_connection(("127.0.0.1", port), 5)
            with context.wrap_socket(plain, server_hostname="localhost") if tls else plain as connection:
                connection.sendall(f"GET {target} HTTP/1.1\r\nHost: localhost\r\n{more}\r\n".encode())
                assert connection.recv(4096).startswith(b"HTTP/1.1 ")
        return host.run(
            f"systemctl stop nginx; journalctl > /var/log/all; grep -rlF -e {token} /var/log || true"
        )

    assert not (leaks := logs_with(host.token("read"))), leaks
    host.run("sed -i /error_log/d /etc/nginx/conf.d/ahe-monitor.conf; systemctl start nginx")
    assert "error.log" in logs_with("a-token-that-must-be-found")
    passed("a token in an address is in no log, and would be without the example's error_log")


def make_pair(first: Host, second: Host, manager: AlarmManager) -> None:
    first.run(f"systemctl stop ahe-monitor; rm -r {FOLDER} /var/lib/ahe-monitor*")
    command = from_the_docs("operators/pair.md", "--partner").strip()
    command = command.replace("a.example", first.address).replace("b.example", second.address)
    options = f"--gateway 127.0.0.1 --alarm-manager 127.0.0.1:{manager.port} --open-metrics"
    first.run(f"{command} {options} --url https://{first.address}:8570 {CERTIFICATE}")
    shell("mv", f"{first.root}{FOLDER}/partner", f"{second.root}{FOLDER}")
    second.run(step("systemctl enable"))
    first.run(step("systemctl enable") + "systemctl enable --now ahe-monitor@hl7-out")
    for host in (first, second):
        assert "ok     partner:" in host.run(step("runuser"))
    passed("a pair from one `init`, with no file edited, passes `check` on both hosts")


def try_the_pair(first: Host, second: Host, certificate: Path) -> None:
    with events(f"https://{second.address}:8570", first.token("read"), certificate) as await_line:
        send_low_pressure("ICU^1^A")
        await_line(b'"severe"', b"ICU^1^A")
        passed("an alarm from the first host's listener is on the second's page")
    with events(f"https://{first.address}:8570", first.token("act"), certificate) as await_line:
        first.run("systemctl stop ahe-monitor")
        await_line(b'"reset"', second.address.encode())
        send_low_pressure("ICU^2^A")
        await_line(b'"severe"', b"ICU^2^A")
        passed("with the first host's daemon stopped, the second's alarms arrive")
        first.run("systemctl start ahe-monitor")
        second.lose_power()
        await_line(b'"reset"', first.address.encode())
        await_line(b'"partner-lost"')
        assert "FAILED partner:" in first.run("! ahe-monitor check")
        passed("with the second host dead, the stream changes back, and it and `check` say so")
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
    shell(*inside, "init", "/tmp/unit")
    config = ("--config", "/tmp/unit/config.toml")
    daemon = subprocess.Popen(
        [*map(str, inside), "run", *config], stderr=subprocess.DEVNULL, start_new_session=True
    )
    cleanup.callback(
        lambda: (
            [child.kill() for child in psutil.Process(daemon.pid).children(recursive=True)] and daemon.wait()
        )
    )
    shell(*inside, "simulate", "--beds", 1, "--minutes", 10, "--speed", "max", "--wait", 120)
    assert "1 severe" in shell(*inside, "status")
    shell(*inside, "check", *config, "--wait", 30)
    shell(*buildah, "run", container, "--", "test", "!", "-e", "/var/lib/ahe-monitor/cache")
    passed("the image builds, runs a whole unit as its own user without compiling, and passes `check`")


if __name__ == "__main__":
    debian = Path(sys.argv[1])
    with ExitStack() as cleanup:
        manager = cleanup.enter_context(closing(AlarmManager().start()))
        first, second = (Host(debian, address, cleanup) for address in ("127.0.0.1", "127.0.0.2"))
        install([first, second], certificate := Path("/run/ward/cert.pem"))
        try_one_host(first, manager, certificate)
        try_the_logs_of_nginx(first, certificate)
        make_pair(first, second, manager)
        try_the_pair(first, second, certificate)
        try_the_image(debian, cleanup)
