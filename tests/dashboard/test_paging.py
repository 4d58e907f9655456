"""A pair, a real record, the page, and real Prometheus and Alertmanager."""

import threading
import time

import pytest
from playwright.sync_api import expect

from monitor import Alarm, Subscriber
from tests.harness import wait_for
from tests.pagers import Pager
from tests.pairs import Pair

# From here, a40439 calls for `risk`, then `episode`, and after that for `severe`.
OFFSET_MIN, SPEED = 13_186, 60


def note_calls(pair, calls):
    """When each condition first called, at either daemon."""
    stop = threading.Event()

    def listen(host):
        with Subscriber(endpoints=host.endpoints) as subscriber:
            while not stop.is_set():
                for alarm in subscriber.poll(0.1):
                    if isinstance(alarm, Alarm) and alarm.calls and alarm.kind == "physiological":
                        calls.setdefault(alarm.condition, time.time())

    for host in pair.hosts:
        (thread := threading.Thread(target=listen, args=(host,))).start()
        pair.callback(thread.join)
    pair.callback(stop.set)


LONGEST_STILL = """async () => {
  const trend = "body:not(.stale) #ward .tile:not(.not-live) .trace";
  const drawn = () => document.querySelector(trend)?.getAttribute("d");
  let [last, changedAt, longest] = [drawn(), performance.now(), 0];
  for (const began = changedAt; changedAt - began < 7000 && performance.now() - began < 30000; ) {
    await new Promise((resolve) => setTimeout(resolve, 50));
    longest = Math.max(longest, performance.now() - changedAt);
    if (drawn() && drawn() !== last) [last, changedAt] = [drawn(), performance.now()];
  }
  return longest / 1000;
}"""  # the trend gains a minute each second, for as long as the page is current

FAULTS = {
    "kill": lambda _, host: host.kill(),
    "cut": Pair.cut,
    "cut-feed": lambda _, host: setattr(host.links[0], "delay_s", 1e9),
}


@pytest.mark.drill
@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_alarm_pages_once_whichever_daemon_is_lost(tmp_path, data, page, fault, which):
    calls = {}
    with Pair(tmp_path) as pair, Pager(pair.serve()) as pager:
        note_calls(pair, calls)
        page.goto(f"http://127.0.0.1:{pair.clients.listener('dashboard')[1]}/")
        pair.clients.spawn(
            "replay", data / "challenge-train/a40439", "--offset", f"{OFFSET_MIN}m", "--speed", SPEED
        )

        def paged():
            return [(labels["condition"], when) for when, *_, labels in pager.named("AhePatientAlarm")]

        wait_for(lambda: "episode" in dict(paged()), 60)
        FAULTS[fault](pair, pair.hosts[which])
        failed_at, stale_s = time.time(), page.evaluate(LONGEST_STILL)
        loss = wait_for(lambda: pager.named("AheSpareLost" if fault == "cut-feed" else "AheMonitorDown"))[0]
        if "severe" not in calls:
            assert [alert["condition"] for alert in pager.series('ALERTS{alertname="AhePatientAlarm"}')] == [
                "episode"
            ]
        wait_for(lambda: "severe" in dict(paged()), 60)
        expect(page.locator("#ward .headline")).to_have_text("!!! Severe low MAP")
        expect(page.locator("#daemon-alarms")).to_contain_text("No spare system")

        for host in pair.hosts:
            host.kill()
        wait_for(lambda: pager.named("AheNobodyMonitored"))
        wait_for(
            lambda: not pager.series("max_over_time(up[7s])==1")
        )  # longer than an alert outlasts its cause
        assert [alert["condition"] for alert in pager.series('ALERTS{alertname="AhePatientAlarm"}')] == [
            "severe"
        ]
        assert [condition for condition, _ in paged()] == list(calls) == ["risk", "episode", "severe"]
        assert [page for page in pager.pages if page[1:3] == ("ward", "resolved")] == []
        page.errors.clear()  # its requests failed while both were dead
        page.goto("about:blank")
    delays_s = [when - calls[condition] for condition, when in paged()]
    print(
        f"\n{fault} {which}: pages after {max(delays_s):.1f} s at most, "
        f"the loss after {loss[0] - failed_at:.1f} s, the page current in {stale_s:.1f} s"
    )
    assert max(delays_s) < 15
    assert stale_s < 10
