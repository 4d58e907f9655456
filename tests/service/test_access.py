import pytest

from monitor import Control, DaemonUnavailableError, Link, MonitorError, Subscriber
from tests.harness import having, listen, run
from tests.wards import minutes


def test_an_address_beyond_loopback_needs_keys(tmp_path):
    (tmp_path / "c.toml").write_text('[endpoints]\ningest = "tcp://0.0.0.0:5570"')
    result = run("serve", "--config", tmp_path / "c.toml", "--state", tmp_path)
    assert result.returncode == 1
    assert "is not loopback: run `ahe-monitor keygen`" in result.stderr


def test_only_a_listed_key_in_its_own_role_gets_anything(site, tmp_path):
    for role, name in (("feed", "gateway"), ("viewer", "desk"), ("feed", "revoked")):
        assert run("keygen", role, name, cwd=tmp_path).returncode == 0
    assert "exists already" in run("keygen", "feed", "gateway", cwd=tmp_path).stderr
    (tmp_path / "keys/feed/revoked.public").unlink()
    gateway, desk, unknown = (tmp_path / f"{name}.secret" for name in ("gateway", "desk", "revoked"))
    assert gateway.stat().st_mode & 0o777 == (tmp_path / "keys/server.secret").stat().st_mode & 0o777 == 0o600
    site.configure('[security]\nkeys_dir = "keys"')
    site.serve(key=desk)

    outsiders = [
        Subscriber(endpoints=site.endpoints, key=key, timeout_s=0.5) for key in (gateway, unknown, None)
    ]
    intruders = [site.feed(key=key) for key in (desk, unknown, None)]
    for feed in intruders:
        feed.stream("intruder", 1, kind="mean").send(minutes((1, 80)))
    viewer = site.subscribe(key=desk)
    site.feed(key=gateway).stream("A", 1, kind="mean").send(minutes((1, 40)))
    (alarm,) = filter(having(condition="severe"), listen(viewer, having(condition="severe")))

    for key, subscriber, feed in zip((gateway, unknown, None), outsiders, intruders, strict=True):
        with subscriber:
            assert [type(message) for message in listen(subscriber, having(state="lost"))] == [Link]
        with (
            pytest.raises(DaemonUnavailableError),
            Control(site.endpoints, key=key, timeout_s=0.5) as control,
        ):
            control.ack(alarm.id, "nobody")
        with pytest.raises(DaemonUnavailableError):
            feed.flush(0.2)
    control = site.control(key=desk)
    assert {event.bed for event in control.history()} == {"A"}
    assert not any(map(having(state="acknowledged"), control.history()))
    assert site.run("ack", alarm.id, "--key", desk).returncode == 0
    assert "key refused" in site.log()


def test_a_readers_key_can_read_everything_and_change_nothing(site, tmp_path):
    for role in ("feed", "viewer", "reader"):
        assert run("keygen", role, role, cwd=tmp_path).returncode == 0
    site.configure('[security]\nkeys_dir = "keys"')
    site.serve(key=tmp_path / "reader.secret")
    subscriber, reader = (
        site.subscribe(key=tmp_path / "reader.secret"),
        site.control(key=tmp_path / "reader.secret"),
    )
    site.feed(key=tmp_path / "feed.secret").stream("A", 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    alarm = next(filter(having(condition="severe"), listen(subscriber, having(elapsed_s=60))))
    before = list(reader.history("A"))
    for action in (
        lambda: reader.ack(alarm.id, "Wall"),
        lambda: reader.admit("A"),
        lambda: reader.discharge("A"),
        lambda: reader.limits("A", "Wall", low_mmhg=50),
        lambda: reader.pause("A", 5, "Wall"),
        lambda: reader.standby("A", "Wall"),
        lambda: reader.resume("A", "Wall"),
        lambda: reader.transfer("A", "B", "Wall"),
        lambda: reader.note("A", "text", "Wall"),
    ):
        with pytest.raises(MonitorError, match="this key can only read"):
            action()
    assert (list(reader.history("A")), reader.window("A").low_mmhg) == (before, 60)
    assert site.control(key=tmp_path / "viewer.secret").standby("A", "Nurse A").state == "standby"
    feed = site.feed(key=tmp_path / "reader.secret")
    feed.stream("B", 1, kind="mean").send([80])
    with pytest.raises(DaemonUnavailableError):
        feed.flush(0.5)
