"""The site's key for patient tokens: its file, what it hides, and turning it on."""

import socket
import time

import msgspec
import pytest

from monitor import Alarm, Care, MonitorError, Status, Stream
from monitor.hl7.framing import Frame, wrap
from monitor.hl7.site_key import CHANGE_OVER_US, TELL_AGAIN_S, Tokens, change_over_until_us, read_site_key
from monitor.hl7.translator import Translator
from monitor.protocol.packets import header_of, patient_token
from monitor.settings.schema import Hl7
from tests.gateways import adt, result
from tests.harness import wait_for
from tests.hl7.benches import Unit
from tests.pairs import Pair
from tests.wards import only

T = 1_800_000_000
KEY = bytes(range(32))
HEX = KEY.hex()


@pytest.mark.parametrize(
    "saved",
    [
        HEX.encode(),
        f"{HEX.upper()}\r\n\r\n".encode("utf-8-sig"),
        f"# ward 4\r\n  {HEX}\r\n".encode("utf-16"),
        f"{HEX[:60]}\n{HEX[60:]}\n".encode(),
    ],
)
def test_the_key_is_read_as_people_save_it(tmp_path, saved):
    (path := tmp_path / "key").write_bytes(saved)
    assert read_site_key(path) == KEY


@pytest.mark.parametrize(
    "saved", [None, b"", HEX[1:].encode(), b"x" + HEX[1:].encode(), b"\xff" * 32, b"0" * 5000]
)
def test_any_other_file_is_refused_with_a_remedy_and_not_quoted(tmp_path, saved):
    if saved is not None:
        (tmp_path / "key").write_bytes(saved)
    with pytest.raises(MonitorError, match=r"security\.patient_key_file.*openssl rand") as error:
        read_site_key(tmp_path / "key")
    assert HEX[1:20] not in str(error.value)


def test_tokens_differ_by_key_and_are_as_ever_without_one():
    tokens = [Tokens(key).of("MRN-1") for key in (None, KEY, KEY[::-1], KEY)]
    assert (tokens[0], len(set(tokens)), tokens[1]) == (patient_token("MRN-1"), 3, tokens[3])


def test_only_a_spool_that_was_used_without_a_key_begins_a_change_over(tmp_path):
    def start(key, wall_us):
        until_us = change_over_until_us(tmp_path, key, wall_us)
        (tmp_path / "0").mkdir(exist_ok=True)
        (tmp_path / "0/lock").touch()
        return until_us

    assert [start(KEY, 1), start(KEY, 2), start(KEY[::-1], 3), start(None, 4)] == [0, 0, 0, 0]
    assert [start(KEY, 5), start(KEY, 6)] == [5 + CHANGE_OVER_US] * 2


def holds(data, identifier):
    token = patient_token(identifier)
    forms = token.to_bytes(8, "little"), token.to_bytes(8, "big"), b"%d" % token, identifier.encode()
    return any(form in data for form in forms)


def test_the_daemon_is_told_of_the_old_token_first_now_and_then_and_only_in_a_change_over():
    tokens = Tokens(KEY)
    tokens.change_over_until_us = (T + 2 * TELL_AGAIN_S) * 10**6
    translator, told = Translator(Hl7(), lambda: True, tokens), []
    for at in range(T, T + 2000, 60):
        packets = translator.take(Frame(result(at, 80, bed="A", patient="MRN-1")), at, at * 10**6).packets
        told += [(at - T, n) for n, packet in enumerate(packets) if holds(packet, "MRN-1")]
        assert not any(holds(tokens.masked(packet), "MRN-1") for packet in packets)
        assert [tokens.masked(tokens.masked(packet)) for packet in packets] == packets
    assert told == [(0, 0), (TELL_AGAIN_S, 0)]


def test_a_reading_that_was_kept_is_keyed_once():
    (kept,) = (
        Translator(Hl7(), lambda: True)
        .take(Frame(result(T, 80, bed="A", patient="MRN-1")), T, 0)
        .kept.values()
    )
    kept = msgspec.msgpack.encode(msgspec.msgpack.decode(kept)[:4])  # as release 1.1.0 wrote it
    assert holds(kept, "MRN-1")
    for _ in range(2):
        translator = Translator(Hl7(), lambda: True, Tokens(KEY))
        kept = translator.take_back(kept, T)
    packets = translator.take(Frame(result(T + 60, 80, bed="A", patient="MRN-1")), T, 0).packets
    assert [header_of(packet)["patient"] for packet in packets] == [Tokens(KEY).of("MRN-1")] * 2
    assert not holds(kept, "MRN-1")


def on_disk(*folders):
    return b"".join(path.read_bytes() for folder in folders for path in folder.rglob("*") if path.is_file())


def turn_on(site):
    (site.folder / "site.key").write_text(HEX + "\n")
    site.config.write_text(f'{site.config.read_text()}\n[security]\npatient_key_file = "site.key"\n')


def before_the_key(at):
    """Its patients: one who is measured all along, one in standby, two silent, and one only admitted."""
    beds = {"on": at[:10], "standby": at[:3], "silent": at[:3], "moved": at[:3]}
    return [result(now, 40, bed=bed, patient=f"MRN-{bed}") for bed, times in beds.items() for now in times]


def after_the_key(at):
    beds = {"on": at[12:], "new": at[12:], **dict.fromkeys(("standby", "silent", "admitted"), at[17:])}
    bodies = [result(now, 40, bed=bed, patient=f"MRN-{bed}") for bed, times in beds.items() for now in times]
    return [*bodies, adt("A02", at[-1], ("MRN-moved", "to"))]


def minutes():
    return range((now := int(time.time())) - 19 * 60, now + 1, 60)


def assert_whole(events):
    beds = ("on", "standby", "silent", "admitted", "moved", "to")
    stays = {bed: {event.stay for event in events if event.bed == bed and event.stay} for bed in beds}
    assert ([len(own) for own in stays.values()], stays["to"]) == ([1] * 6, stays["moved"])
    assert not [one for one in only(Alarm, events) if one.condition in ("patient-doubt", "feed-conflict")]
    assert not [one for one in only(Care, events) if one.action == "identify"]
    assert {one.bed for one in only(Stream, events) if one.state == "discharged"} == {"moved"}
    own = [event for event in events if event.bed == "on"]
    assert [one.state for one in only(Alarm, own) if one.condition == "severe"] == ["raised"]
    assert (only(Status, own)[-1].valid_s, only(Status, own)[-1].low_mmhg) == (1200, 70)


def test_open_stays_stay_whole_and_no_new_patient_can_be_found_on_disk(site):
    unit, at = Unit(site), minutes()
    unit.control.admit("admitted", by="nurse")
    unit.send([adt("A01", at[0], ("MRN-admitted", "admitted")), *before_the_key(at)])
    unit.history()
    unit.control.limits("on", by="nurse", low_mmhg=70)
    unit.control.standby("standby", by="nurse")
    site.kill()
    unit.send(result(now, 40, bed="on", patient="MRN-on") for now in at[10:12])
    turn_on(site)
    unit.restart_listener()
    unit.send(after_the_key(at))
    spooled = on_disk(site.folder / "spool")
    assert (holds(spooled, "MRN-on"), holds(spooled, "MRN-new")) == (True, False)
    unit.restart_listener()
    site.serve()
    assert_whole(unit.history())
    site.kill()
    assert (holds(on_disk(site.state), "MRN-on"), holds(on_disk(site.state), "MRN-new")) == (True, False)


@pytest.mark.drill
def test_also_on_a_pair_of_which_one_is_down_meanwhile(tmp_path):
    def send(bodies):
        listener, port = pair.clients.listener("hl7")
        with socket.create_connection(("127.0.0.1", port), 30) as connection:
            for body in bodies:
                connection.sendall(wrap(body))
                assert b"MSA|AA" in connection.recv(65_536)
        return listener

    def history(site, bed):
        wait_for(lambda: list(site.control().history(bed)))
        return list(site.control().history())

    with Pair(tmp_path) as pair:
        pair.serve()
        at, (first, second) = minutes(), pair.hosts
        first.control().admit("admitted", by="nurse")
        history(second, "admitted")
        more = [result(now, 40, bed="on", patient="MRN-on") for now in at[10:12]]
        last = [result(now, 80, bed="last") for now in at[-2:]]
        listener = send([adt("A01", at[0], ("MRN-admitted", "admitted")), *before_the_key(at), *more, *last])
        history(first, "last")
        first.control().limits("on", by="nurse", low_mmhg=70)
        wait_for(lambda: only(Care, history(second, "last")))
        listener.terminate()
        listener.wait()
        second.kill()
        turn_on(pair.clients)
        send(after_the_key(at))
        history(first, "to")
        second.serve()
        for site in pair.hosts:
            assert_whole(history(site, "to"))


def test_a_listener_whose_key_is_missing_does_not_start(site):
    turn_on(site)
    (site.folder / "site.key").unlink()
    assert "security.patient_key_file: cannot read" in site.run("hl7", "--port", 0).stderr
