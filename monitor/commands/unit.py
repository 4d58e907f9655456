"""`init`, `run` and `check`."""

import os
import signal
from pathlib import Path
from typing import Annotated

from msgspec.structs import replace
from typer import Argument, Exit, Option

from monitor.commands import options
from monitor.errors import MonitorError
from monitor.settings.endpoints import dial
from monitor.settings.loading import load_what_is_sound
from monitor.settings.schema import Settings
from monitor.unit.findings import Finding
from monitor.unit.parts import SENDER, state_beside
from monitor.unit.plan import Plan

_PAGE, _PAIR = "The page, from other machines", "A pair"
_SENDER_UNDER_SYSTEMD = Path("/var/lib/ahe-monitor-hl7-out")

Config = Annotated[
    Path, Option("--config", envvar="AHE_CONFIG", metavar="FILE", help="The unit's configuration.")
]
State = Annotated[
    Path | None,
    Option(
        envvar="AHE_STATE",
        metavar="DIR",
        help="Where `run` keeps the unit's state. Default: NAME.state, beside NAME.toml.",
    ),
]


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write, such as /etc/ahe-monitor.")],
    gateway: Annotated[
        list[str] | None,
        Option(metavar="ADDRESS", help="An address or network that may send HL7; may be repeated."),
    ] = None,
    alarm_manager: Annotated[str, Option(metavar="HOST:PORT", help="Send the alarms there.")] = "",
    timezone: Annotated[str, Option(metavar="ZONE", help="The unit's. Default: this machine's.")] = "",
    lock: Annotated[
        bool, Option("--lock", help="Ask for keys and a login even on loopback, as --url and --partner do.")
    ] = False,
    url: Annotated[
        str,
        Option(
            metavar="https://NAME[:PORT]",
            help="What people type. With no port, or one under 1024, nginx serves it.",
            rich_help_panel=_PAGE,
        ),
    ] = "",
    cert: Annotated[
        Path | None, Option(metavar="FILE", help="That name's certificate, as PEM.", rich_help_panel=_PAGE)
    ] = None,
    cert_key: Annotated[
        Path | None, Option(metavar="FILE", help="The certificate's key.", rich_help_panel=_PAGE)
    ] = None,
    host: Annotated[
        str, Option(metavar="NAME", help="How other machines reach this one.", rich_help_panel=_PAIR)
    ] = "",
    partner: Annotated[
        str,
        Option(metavar="NAME", help="The second host. Its files go in DIR/partner.", rich_help_panel=_PAIR),
    ] = "",
    open_metrics: Annotated[
        bool,
        Option(
            "--open-metrics",
            help="Let a Prometheus on another machine read the beds' metrics, which have no login.",
            rich_help_panel=_PAIR,
        ),
    ] = False,
) -> None:
    """Write a unit's configuration, secrets and service files. It overwrites nothing."""
    plan = Plan(
        gateways=tuple(gateway or ()),
        alarm_manager=alarm_manager,
        url=url,
        cert=cert and _absolute(cert),
        cert_key=cert_key and _absolute(cert_key),
        host=host,
        partner=partner,
        timezone=timezone,
        lock=lock,
        open_metrics=open_metrics,
    )
    from monitor.unit.creating import create, next_steps

    create(plan, _absolute(folder))
    print(*next_steps(plan, _absolute(folder)), sep="\n")


def run(config: Config, state: State = None) -> None:
    """Run the daemon and every configured part, and start again any that dies. Ctrl-C stops them all."""
    settings, stop = options.settings_from(config), options.stop_on_signals()
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, lambda *_: stop.set())
    from monitor.logs import configure_logging
    from monitor.unit.running import Runner

    configure_logging()
    Runner(settings, config, state or state_beside(config)).run(stop)


def _ask_parts(settings: Settings, state: Path, wait_s: float) -> list[Finding]:
    from monitor.unit.asking import Look, settled

    try:
        _, key = options.reach(settings, None, None)
    except MonitorError as error:
        return [Finding("FAILED", "daemon", str(error))]
    own = options.client_state(SENDER, settings.hl7_out.to, dial(settings.endpoints.events))
    sender_states = [own, _SENDER_UNDER_SYSTEMD / own.name]
    return settled(lambda: Look(settings, key, state, sender_states), wait_s)


def check(
    config: Config,
    offline: Annotated[bool, Option("--offline", help="Check the configuration, and ask no part.")] = False,
    wait: Annotated[
        float, Option(min=0, max=3600, metavar="SECONDS", help="Give the parts this long to be well.")
    ] = 0.0,
    state: State = None,
    key: options.Key = None,
) -> None:
    """Check a configuration and all that it names, and ask each part. Exits 0 only if all is well."""
    settings, faults = load_what_is_sound(config)
    findings, answers = [Finding("FAILED", "configuration", fault) for fault in faults], []
    if settings:
        if key:
            settings = replace(settings, security=replace(settings.security, key_file=str(key)))
        # The parts are asked first, since one that has died would be back before the rest has loaded.
        if not (offline or faults):
            answers = _ask_parts(settings, state or state_beside(config), wait)
        from monitor.unit.examining import examine

        findings += examine(settings)
    if not any(finding.is_fault for finding in findings):
        findings.insert(0, Finding("ok", "configuration", f"{config} is sound, with all that it names"))
    print(*findings, *answers, sep="\n")
    raise Exit(1 if any(finding.is_fault for finding in findings + answers) else 0)
