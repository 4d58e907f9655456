"""Every setting, with its default and its limits. config/default.toml explains each."""

from itertools import pairwise
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta, field
from msgspec.structs import astuple

from monitor.errors import MonitorError
from monitor.protocol.events import MethodName
from monitor.protocol.names import check_bed
from monitor.settings.endpoints import Endpoints, dial, host_and_port, is_loopback

Profile = Literal["bedside", "paper"]
Part = Literal["hl7", "dashboard"]

_Mmhg = Annotated[float, Meta(gt=0, le=250)]
_WholeMmhg = Annotated[int, Meta(ge=10, le=200)]
_Fraction = Annotated[float, Meta(ge=0, lt=1)]
_Seconds = Annotated[int, Meta(ge=1, le=3600)]
_Wait = Annotated[float, Meta(ge=0.1, le=3600)]
_Minutes = Annotated[int, Meta(ge=1, le=60)]
_LongMinutes = Annotated[int, Meta(ge=0, le=1440)]
_Port = Annotated[int, Meta(ge=0, le=65535)]
_Hl7Name = Annotated[str, Meta(max_length=80, pattern=r"\A[^|~\\\x00-\x1f]*\Z")]
_Oid = Annotated[str, Meta(max_length=100, pattern=r"\A\d+(\.\d+)+\Z")]


class _Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    def _ordered(self, *names: str) -> None:
        for low, high in pairwise(names):
            if getattr(self, low) > getattr(self, high):
                raise ValueError(f"`{low}` ({getattr(self, low)}) is above `{high}` ({getattr(self, high)})")


class Thresholds(_Section, frozen=True):
    low_mmhg: _WholeMmhg = 60
    clear_fraction: _Fraction = 0.0188
    risk_fraction: _Fraction = 0.1718
    severe_mmhg: Annotated[float, Meta(ge=10, le=200)] = 45.0

    def __post_init__(self) -> None:
        self._ordered("clear_fraction", "risk_fraction")
        self._ordered("severe_mmhg", "low_mmhg")


class Window(_Section, frozen=True):
    length_s: Annotated[int, Meta(ge=60, le=14_400)] = 1800
    min_valid_s: Annotated[int, Meta(ge=1)] = 900

    def __post_init__(self) -> None:
        self._ordered("min_valid_s", "length_s")


class Episode(_Section, frozen=True):
    window_min: _Minutes = 30
    low_min: _Minutes = 27

    def __post_init__(self) -> None:
        self._ordered("low_min", "window_min")


class Paper(_Section, frozen=True):
    min_mmhg: _Mmhg = 35.0
    max_mmhg: _Mmhg = 140.0

    def __post_init__(self) -> None:
        self._ordered("min_mmhg", "max_mmhg")


class Quality(_Section, frozen=True):
    valid_min_mmhg: _Mmhg = 10.0
    valid_max_mmhg: _Mmhg = 200.0
    min_coverage: Annotated[float, Meta(gt=0, le=0.95)] = 0.75
    sample_min_mmhg: Annotated[float, Meta(ge=-500, le=100)] = -10.0
    sample_max_mmhg: Annotated[float, Meta(ge=100, le=1000)] = 300.0
    max_swing_mmhg: Annotated[float, Meta(ge=50, le=1000)] = 200.0
    max_step_mmhg: _Mmhg = 50.0
    saturation_mmhg: _Mmhg = 150.0
    zero_mmhg: _Mmhg = 5.0
    min_pulse_mmhg: _Mmhg = 3.0
    inspect_swing_mmhg: _Mmhg = 20.0
    inspect_below_mmhg: _Mmhg = 35.0
    beat_context_s: Annotated[int, Meta(ge=1, le=30)] = 3
    settle_s: Annotated[int, Meta(ge=0, le=30)] = 2
    filler_step_mmhg: _Mmhg = 8.0
    frozen_wave_s: Annotated[int, Meta(ge=5, le=3600)] = 15
    frozen_value_min: Annotated[int, Meta(ge=1, le=10_000)] = 30

    def __post_init__(self) -> None:
        self._ordered("valid_min_mmhg", "valid_max_mmhg")


class Alarms(_Section, frozen=True):
    clear_after_min: _Minutes = 15
    fall_mmhg: Annotated[float, Meta(ge=1, le=50)] = 10.0
    fall_min: Annotated[int, Meta(ge=1, le=30)] = 3
    collapse_s: Annotated[int, Meta(ge=2, le=30)] = 10
    collapse_window_s: Annotated[int, Meta(ge=2, le=30)] = 12
    worse_mmhg: Annotated[float, Meta(ge=1, le=50)] = 5.0
    wild_drop_mmhg: _Mmhg = 15.0
    recur_min: _LongMinutes = 60
    remind_severe_min: _LongMinutes = 30
    remind_episode_min: _LongMinutes = 60
    ack_timeout_s: Annotated[float, Meta(ge=0, le=3600)] = 0.0
    minute_min_valid_s: Annotated[int, Meta(ge=1, le=60)] = 30
    unusable_after_s: _Seconds = 60
    unusable_call_after_s: _Seconds = 300
    no_pulse_after_s: _Seconds = 10
    shut_line_s: _Seconds = 60
    drained_after_s: _Seconds = 30
    pulse_back_after_s: _Seconds = 5
    silent_after_s: _Wait = 3.0
    late_after_s: Annotated[float, Meta(ge=1, le=3600)] = 30.0
    overload_after_s: _Wait = 5.0

    def __post_init__(self) -> None:
        self._ordered("collapse_s", "collapse_window_s")


class Care(_Section, frozen=True):
    min_target_mmhg: _WholeMmhg = 40
    max_target_mmhg: _WholeMmhg = 110
    min_severe_mmhg: _WholeMmhg = 30
    max_pause_min: Annotated[int, Meta(ge=1, le=240)] = 60
    break_through_s: _Seconds = 120
    min_standby_s: _Seconds = 120
    signal_back_s: _Seconds = 10

    def __post_init__(self) -> None:
        self._ordered("min_severe_mmhg", "min_target_mmhg", "max_target_mmhg")
        self._ordered("signal_back_s", "min_standby_s")


class Forecasting(_Section, frozen=True):
    model_file: str = ""
    warn_below_mmhg: Annotated[float, Meta(ge=0, le=110)] = 0.0
    hold_min: _Minutes = 60
    methods: tuple[MethodName, ...] = ()
    event: Literal[1, 2] = 2


class Limits(_Section, frozen=True):
    max_beds: Annotated[int, Meta(ge=1, le=100_000)] = 16_384
    jump_s: _Wait = 5.0
    clock_back_after_s: _Wait = 10.0
    subscriber_queue: Annotated[int, Meta(ge=10, le=1_000_000)] = 50_000


class Journal(_Section, frozen=True):
    retention_days: Annotated[float, Meta(gt=0, le=36_500)] = 30.0
    max_strips: Annotated[int, Meta(ge=0, le=1_000_000)] = 10_000


class Security(_Section, frozen=True):
    keys_dir: str = ""
    key_file: str = ""
    patient_key_file: str = ""
    insecure: bool = False


class Metrics(_Section, frozen=True):
    host: str = "127.0.0.1"
    port: _Port = 0
    allow_remote: bool = False
    names: tuple[str, ...] = ()
    beds: bool = False

    def check_host(self) -> None:
        if not (is_loopback(self.host) or self.allow_remote):
            raise MonitorError("metrics.host is not loopback: set metrics.allow_remote = true to allow that")


class Dashboard(_Section, frozen=True):
    host: str = "127.0.0.1"
    port: _Port = 8570
    url: str = ""
    token_file: str = ""
    tls_cert_file: str = ""
    tls_key_file: str = ""
    behind_proxy: bool = False
    read_token_file: str = ""
    origins: tuple[str, ...] = ()
    user_header: str = ""
    trusted_proxies: tuple[str, ...] = ()
    plan: Annotated[tuple[Annotated[tuple[str, ...], Meta(max_length=20)], ...], Meta(max_length=100)] = ()
    shift_hours: Annotated[float, Meta(ge=1, le=24)] = 12.0
    max_streams: Annotated[int, Meta(ge=1, le=500)] = 64
    max_requests_per_s: Annotated[int, Meta(ge=10, le=10_000)] = 200

    def __post_init__(self) -> None:
        places = [check_bed(bed) for row in self.plan for bed in row if bed]
        if len(places) != len(set(places)):
            raise ValueError("a bed has two places in `plan`")


class Hl7Code(_Section, frozen=True):
    code: Annotated[str, Meta(min_length=1)]
    part: Literal["wave", "mean", "systolic", "diastolic"]
    system: str = ""
    sub_id: str = ""
    site: str = ""


class Hl7Sender(_Section, frozen=True):
    """docs/operators/hl7-reference.md explains each."""

    name: str = ""
    address: str = ""
    application: str = ""
    facility: str = ""
    bed: str = ""
    beds: dict[str, str] = field(default_factory=dict)
    units: tuple[str, ...] = ()
    patient_authority: str = ""
    patient_type: str = ""
    placeholders: tuple[str, ...] = ()
    codes: tuple[Hl7Code, ...] = ()
    wave_rate_hz: Annotated[float, Meta(ge=0, le=2000)] = 0.0
    interval_s: Annotated[int, Meta(ge=0, le=300)] = 0
    timezone: str = ""
    clock_ahead_s: Annotated[float, Meta(ge=-4e9, le=4e9)] = 0.0
    encoding: str = ""
    obey_ack_modes: bool = False


class Hl7(_Section, frozen=True):
    host: str = "127.0.0.1"
    port: _Port = 2575
    allow: tuple[str, ...] = ()
    tls_cert_file: str = ""
    tls_key_file: str = ""
    timezone: str = ""
    commit_acks: bool = False
    wave_codes: tuple[str, ...] = ()
    mean_codes: tuple[str, ...] = ()
    systolic_codes: tuple[str, ...] = ()
    diastolic_codes: tuple[str, ...] = ()
    max_frame_bytes: Annotated[int, Meta(ge=4096, le=16_000_000)] = 1_000_000
    max_connections: Annotated[int, Meta(ge=1, le=10_000)] = 500
    max_beds: Annotated[int, Meta(ge=1, le=100_000)] = 2000
    idle_s: _Wait = 300.0
    buffer_bytes: Annotated[int, Meta(ge=1000)] = 128_000_000
    spool_dir: str = ""
    health_port: _Port = 0
    senders: tuple[Hl7Sender, ...] = ()


class Hl7Out(_Section, frozen=True):
    to: str = ""
    tls: bool = False
    ca_file: str = ""
    tls_cert_file: str = ""
    tls_key_file: str = ""
    min_priority: Literal["low", "medium", "high"] = "low"
    facility: _Hl7Name = ""
    receiving_application: _Hl7Name = ""
    receiving_facility: _Hl7Name = ""
    oid: _Oid = "2.999.1"
    profile_oid: _Oid = "1.3.6.1.4.1.19376.1.6.1.4.1"
    locations: dict[str, _Hl7Name] = field(default_factory=dict)
    ack_timeout_s: _Wait = 5.0
    alarm_after_s: _Wait = 10.0
    heartbeat_s: Annotated[float, Meta(ge=0, le=3600)] = 0.0


class Settings(_Section, frozen=True):
    profile: Profile = "bedside"
    timezone: str = ""
    parts: tuple[Part, ...] | None = None
    thresholds: Thresholds = Thresholds()
    window: Window = Window()
    episode: Episode = Episode()
    paper: Paper = Paper()
    quality: Quality = Quality()
    alarms: Alarms = Alarms()
    care: Care = Care()
    forecast: Forecasting = Forecasting()
    limits: Limits = Limits()
    journal: Journal = Journal()
    endpoints: Endpoints = Endpoints()
    partner: Endpoints | None = None
    security: Security = Security()
    metrics: Metrics = Metrics()
    dashboard: Dashboard = Dashboard()
    hl7: Hl7 = Hl7()
    hl7_out: Hl7Out = field(default_factory=Hl7Out)
    beds: dict[str, Thresholds] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.partner and set(map(dial, astuple(self.partner))) & set(map(dial, astuple(self.endpoints))):
            raise ValueError("[partner] must give all three endpoints of the other daemon")
        try:
            _ = self.timezone and ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"timezone {self.timezone!r} is not a zone such as Europe/Paris") from None

    @property
    def zone(self) -> ZoneInfo:
        """The unit's."""
        import tzlocal

        try:
            return ZoneInfo(self.timezone or tzlocal.get_localzone_name() or "UTC")
        except (LookupError, ValueError, OSError):
            return ZoneInfo("UTC")

    def check_endpoint(self, name: str) -> None:
        """Whether the daemon may listen there."""
        endpoint, security = getattr(self.endpoints, name), self.security
        if not (is_loopback(host_and_port(endpoint)[0]) or security.keys_dir or security.insecure):
            raise MonitorError(
                f"endpoints.{name} = {endpoint} is not loopback: run `ahe-monitor keygen` and set "
                "security.keys_dir, or set security.insecure = true"
            )

    def thresholds_for(self, bed: str) -> Thresholds:
        return self.beds.get(bed, self.thresholds)
