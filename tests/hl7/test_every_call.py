"""The calls in the journal, those that would page and those on the event stream, with real processes."""

from collections import Counter
from contextlib import closing

import pytest

from monitor import Alarm
from tests.dashboard.scenes import read
from tests.harness import wait_for
from tests.hl7.managers import AlarmManager
from tests.hl7.relays import open_alerts
from tests.wards import NOON, Rig, only
from tests.web import EventSource


def minutes_of_calls(rows):
    """Where to stop the feed for a nurse who answers at once."""
    events = Rig(nurse=True, quality={}).send(rows, 1 / 60)
    return sorted({-(-alarm.elapsed_s // 60) for alarm in only(Alarm, events) if alarm.calls})


@pytest.mark.drill
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("nurse", [True, False], ids=["nurse", "no nurse"])
def test_the_calls_of_challenge_train_match_one_for_one(site, data, nurse):
    site.configure("[alarms]\nsilent_after_s = 3600\n[hl7_out]\nheartbeat_s = 5")
    site.serve()
    manager = site.enter_context(closing(AlarmManager().start()))
    site.spawn("hl7-out", "--to", f"127.0.0.1:{manager.port}", "--state", site.folder / "out")
    dashboard, port = site.listener("dashboard")
    stream = site.enter_context(closing(EventSource(port, "type=alarm")))
    wait_for(lambda: "connected" in stream.links() and "daemon connected" in site.log("hl7-out"))
    dashboard.kill()  # it would ask for each of 36 million seconds. The stream goes on from its position.
    feed, control = site.feed(), site.control(timeout_s=60)
    stays = {path.stem: read(path) for path in sorted((data / "challenge-train").glob("*.hea"))}
    beds = {name: feed.stream(name, 1 / 60, kind="mean", start=NOON) for name in stays}
    stops = {
        name: sorted({*range(0, len(rows), 500), *(minutes_of_calls(rows) if nurse else ()), len(rows)})
        for name, rows in stays.items()
    }
    for step in range(1, max(map(len, stops.values()))):
        for name, own in stops.items():
            if step < len(own) and len(rows := stays[name][own[step - 1] : own[step]]):
                beds[name].send(rows)
        feed.flush(120)
        for bed in control.snapshot().beds if nurse else ():
            for alarm in bed.alarms:
                if alarm.calls and bed.bed != "*":
                    control.ack(alarm.id, "Nurse A")
    for name in stays:
        control.discharge(name)
    site.listener("dashboard", port=port)
    control.admit("last")  # its alarm is the last to go each way
    feed.stream("last", 1 / 60, kind="mean", start=NOON).send([40, 40])
    wait_for(lambda: any(one.bed == "last" for one in manager.received[-20:]), 900)
    wait_for(lambda: any(alarm["bed"] == "last" for alarm in stream.of_type("alarm")), 600)

    events = [alarm for alarm in only(Alarm, control.history()) if alarm.bed in stays]
    calling = [alarm for alarm in events if alarm.calls]
    firsts = {}
    for alarm in calling:
        firsts.setdefault(alarm.call, alarm)
    sent = [one for one in manager.once_each() if one.bed in stays]
    pages = [one for one in sent if one.pages]
    streamed = dict.fromkeys(
        alarm["call"]
        for alarm in stream.of_type("alarm")
        if alarm["bed"] in stays and alarm["state"] == "raised" and alarm["priority"] != "low"
    )
    print(
        f"\n{len(stays)} stays, {len(events)} alarm events, {len(calling)} calling, {len(firsts)} calls"
        f" {dict(Counter(one.priority for one in firsts.values()))}; {len(streamed)} calls on the stream;"
        f" {len(sent)} messages, {len(pages)} pages {dict(Counter(one.phase for one in pages))};"
        f" {sum(one.phase == 'start' and one.priority == 'PL' for one in sent)} starts of low priority"
    )
    assert [one.call for one in pages] == list(firsts) == list(streamed)
    assert [(one.bed, one.condition) for one in pages] == [(a.bed, a.condition) for a in firsts.values()]
    assert (len(stays), open_alerts(sent), "reset" in stream.links()) == (60, {}, False)
    assert len(calling) == len(firsts) > 500 if nurse else len(calling) > len(firsts) > 100
