import json
import re
import subprocess
import tomllib

import pytest
from msgspec import inspect

from monitor.protocol.keys import make_key
from monitor.settings.loading import load_what_is_sound
from monitor.settings.schema import Settings
from monitor.unit.creating import create
from monitor.unit.examining import examine
from monitor.unit.plan import Plan

# The site's own words, which nothing could prove wrong. Any other text must be checked.
FREE_TEXT = {
    *(f"hl7.senders.{key}" for key in ("name", "application", "facility", "units", "placeholders")),
    *(f"hl7.senders.{key}" for key in ("patient_authority", "patient_type")),
    *(f"hl7.senders.codes.{key}" for key in ("code", "system", "sub_id", "site")),
    *(f"hl7.{part}_codes" for part in ("wave", "mean", "systolic", "diastolic")),
}
NONSENSE = json.dumps("/dev/null/no such\tthing")


def texts_of(kind, path=()):
    """Each setting that holds text, with TOML that gives it nonsense."""
    match kind:
        case inspect.StrType():
            yield ".".join(path), NONSENSE
        case inspect.UnionType():
            for one in kind.types:
                yield from texts_of(one, path)
        case inspect.VarTupleType():
            yield from ((name, f"[{value}]") for name, value in texts_of(kind.item_type, path))
        case inspect.DictType():
            inner = NONSENSE if isinstance(kind.value_type, inspect.StrType) else "{}"
            yield ".".join(path), f"{{{NONSENSE} = {inner}}}"
        case inspect.StructType():
            for field in kind.fields:
                for name, value in texts_of(field.type, (*path, field.name)):
                    yield name, f"{{{field.name} = {value}}}"
        case _:
            assert isinstance(
                kind,
                inspect.IntType
                | inspect.FloatType
                | inspect.BoolType
                | inspect.NoneType
                | inspect.LiteralType,
            )


def findings(folder, text=None):
    if text is not None:
        (folder / "config.toml").write_text(text)
    settings, faults = load_what_is_sound(folder / "config.toml")
    return [f"FAILED {fault}" for fault in faults] + [str(one) for one in examine(settings)]


def faults(folder, text=None):
    return [line for line in findings(folder, text) if line.startswith("FAILED")]


def test_nonsense_in_any_setting_of_the_schema_is_a_fault(tmp_path):
    settings = dict(texts_of(inspect.type_info(Settings)))
    assert len(settings) > 50
    assert set(settings) > FREE_TEXT
    assert faults(tmp_path, "") == []
    passing = [
        name for name, text in settings.items() if name not in FREE_TEXT and not faults(tmp_path, text[1:-1])
    ]
    assert passing == []


def test_every_fault_is_listed_once(tmp_path):
    found = faults(
        tmp_path,
        """
        timezone = "Europe/Parsi"
        colour = 1
        window = {lenght_s = 5, min_valid_s = "soon"}
        beds = {A = {low_mmhg = 5}, B = {low_mmhg = 65}}
        hl7_out = {to = "nonsense", ca_file = "ca.pem"}
        dashboard = {token_file = "act", read_token_file = "read", port = 5570}
        [hl7]
        allow = ["10.0.0.1", "10.0.0.300", "gateway"]
        senders = [{encoding = "klingon", timezone = "Mars/Olympus"}]
        """,
    )
    causes = (
        "Parsi colour lenght_s min_valid_s A\".low_mmhg nonsense ca_file /act: /read: 5570 0.300 'gateway'"
    )
    causes = [*causes.split(), "klingon", "Olympus"]
    assert [sum(cause in line for line in found) for cause in causes] == [1] * len(causes)
    assert len(found) == len(causes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('endpoints = {ingest = "tcp://0.0.0.0:5570"}', "endpoints.ingest"),
        ('hl7 = {host = "0.0.0.0"}', "hl7.allow"),
        ('hl7 = {host = "192.0.2.77", allow = ["192.0.2.1"]}', "not an address of this machine"),
        ("hl7 = {port = 0}", "hl7.port"),
        ("hl7 = {health_port = 2575}", "port 2575 too"),
        ('hl7 = {spool_dir = "~nobody-here/\\u0000"}', "spool_dir"),
        ('dashboard = {host = "0.0.0.0"}', "beyond loopback"),
        ('metrics = {host = "0.0.0.0", port = 9570}', "allow_remote"),
        ('hl7_out = {to = "a..b:2576"}', "look up"),
    ],
)
def test_what_would_stop_a_part_is_a_fault(tmp_path, text, cause):
    (found,) = faults(tmp_path, text)
    assert cause in found


def test_risks_that_a_site_may_accept_are_advice(tmp_path):
    found = findings(tmp_path, "metrics = {allow_remote = true}")
    assert [line.partition(":")[0] for line in found] == [
        "advice parts",
        "advice security.patient_key_file",
        "advice metrics.names",
    ]


def another_daemons_key(folder):
    (folder / "unit.secret").unlink()
    make_key(folder / "other", "viewer", "unit", folder / "unit.secret")


def mismatch(folder):
    public, _, *rest = (folder / "unit.secret").read_text().splitlines()
    secret = (folder / "keys/server.secret").read_text().splitlines()[1]
    (folder / "unit.secret").write_text("\n".join([public, secret, *rest]))


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (another_daemons_key, "FAILED .*another daemon"),
        (mismatch, "FAILED .*do not match"),
        (lambda at: [one.unlink() for one in at.glob("keys/*/*.public")], "FAILED .*on no list"),
        (lambda at: (at / "keys/feed/unit.public").unlink(), "advice .*not a feed key"),
        (lambda at: (at / "keys/feed/new.public").write_text("x"), "FAILED .*new.public"),
        (lambda at: (at / "patient.secret").write_text("abc"), "FAILED .*64 hexadecimal"),
        (lambda at: (at / "patient.secret").chmod(0o644), "FAILED .*chmod"),
        (lambda at: (at / "keys/server.secret").chmod(0o644), "FAILED .*chmod"),
        (lambda at: (at / "read.tokens").chmod(0o644), "FAILED .*chmod"),
    ],
)
def test_a_secret_that_is_wrong_or_open_is_named(tmp_path, harm, said):
    create(Plan(lock=True), tmp_path)
    harm(tmp_path)
    (found,) = findings(tmp_path)
    assert re.match(said, found)


@pytest.mark.parametrize(("days", "said"), [(-1, "FAILED .*has expired"), (10, "advice .*in 10 days")])
def test_a_certificates_end_is_told(tmp_path, certificate, days, said):
    key = tomllib.loads(certificate[0])["tls_key_file"]
    renew = ["openssl", "x509", "-in", certificate[1], "-signkey", key, "-days", str(days), "-out", "c.pem"]
    subprocess.run(renew, cwd=tmp_path, check=True, capture_output=True)
    found = findings(tmp_path, f'hl7 = {{tls_cert_file = "c.pem", tls_key_file = "{key}"}}')
    assert re.match(said, found[0])
