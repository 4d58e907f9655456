"""The shipped rules, judged by `promtool test rules` on scrapes that are written out by the second."""

import json
import subprocess
from collections import defaultdict
from contextlib import closing

import pytest

from monitor.protocol.conditions import CONDITIONS
from monitor.protocol.control import Health
from monitor.service.metrics import MetricsServer
from monitor.settings.schema import Metrics
from tests.harness import ROOT
from tests.pagers import tool
from tests.wards import Rig, minutes

END_S = 60
FIRING = 'ALERTS{alertstate="firing", alertname!="AhePagingAlive"}'
TOLD = "alertname, instance, condition, call"
NOBODY = {"alertname": "AheNobodyMonitored"}


def labelled(name, labels):
    return name + "{" + ", ".join(f'{key}="{value}"' for key, value in labels.items()) + "}"


def scrape(*calls, newest_s=100, loop_age_s=0, own=None):
    """Of a daemon with one bed. A call is (condition, id), or (condition, id, "acknowledged")."""
    bed = {"bed": "b"}
    samples = [
        ("up", {}, 1),
        ("ahe_loop_age_seconds", {}, loop_age_s),
        ("ahe_bed_care", bed | {"state": "monitoring"}, 1),
        ("ahe_bed_sample_time_seconds", bed, newest_s),
    ]
    if own:
        samples.append(("ahe_alarms", {"condition": own}, 1))
    for condition, call, *answered in calls:
        alarm = bed | {"condition": condition, "priority": CONDITIONS[condition].priority}
        samples.append(("ahe_bed_alarm", alarm | {"state": answered[0] if answered else "raised"}, 1))
        if call:  # release 1.1.0 has none
            samples.append(("ahe_bed_call", alarm | {"call": call}, int(not answered)))
    return samples


DOWN = [("up", {}, 0)]
RESTART = []  # Prometheus is away, and afterwards does not know which series have ended


def series(instance, scrapes):
    """`scrapes` has, by second, what the daemon says from then on."""
    values, now, before = defaultdict(lambda: ["_"] * (END_S + 1)), RESTART, {}
    target = {"job": "ahe-monitor", "unit": "icu", "instance": instance}
    for second in range(END_S + 1):
        now = scrapes.get(second, now)
        said = {labelled(name, target | labels): str(value) for name, labels, value in now}
        for name, value in ((dict.fromkeys(before, "stale") if now else {}) | said).items():
            values[name][second] = value
        before = said
    return [{"series": name, "values": " ".join(row)} for name, row in values.items()]


def page(condition, call=None):
    return {"alertname": "AhePatientAlarm", "condition": condition} | ({"call": call} if call else {})


def about(instance, alertname):
    return {"alertname": alertname, "instance": instance}


@pytest.fixture
def check(tmp_path):
    def check(*daemons, pages, still=None):
        """Just these alerts begin, once each. At the end `still` are firing: by default, all of them."""
        starts = f"sum_over_time(({FIRING} unless {FIRING} offset 1s)[{2 * END_S}s:1s])"
        queries = [
            {
                "expr": f"sum by ({TOLD}) ({query})",
                "eval_time": f"{END_S}s",
                "exp_samples": [{"labels": labelled("", alert), "value": 1} for alert in alerts],
            }
            for query, alerts in ((starts, pages), (FIRING, pages if still is None else still))
        ]
        inputs = [one for name, scrapes in zip("AB", daemons, strict=False) for one in series(name, scrapes)]
        case = {
            "rule_files": [str(ROOT / "deploy" / name) for name in ("alerts.yml", "paging.yml")],
            "evaluation_interval": "1s",
            "tests": [{"interval": "1s", "input_series": inputs, "promql_expr_test": queries}],
        }
        (path := tmp_path / "case.json").write_text(json.dumps(case))
        result = subprocess.run([tool("promtool"), "test", "rules", path], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr

    return check


FIRST, SECOND, ANSWERED = ("severe", "1"), ("severe", "2"), ("severe", "1", "acknowledged")
OLD = ("severe", None)


def test_a_renewed_call_pages_with_no_quiet_between_and_once_for_a_pair(check):
    a, b = {0: scrape(FIRST), 20: scrape(SECOND)}, {0: scrape(), 2: scrape(FIRST), 22: scrape(SECOND)}
    check(a, b, pages=[page(*FIRST), page(*SECOND)], still=[page(*SECOND)])


def test_a_call_that_eases_does_not_page_again(check):
    a, b = ({0: scrape(FIRST), at: scrape(("risk", "1"))} for at in (20, 22))
    check(a, b, pages=[page(*FIRST)])


def test_a_call_that_is_first_seen_as_it_eases_pages_once_as_the_graver(check):
    a, b = {0: scrape(("risk", "1"))}, {0: scrape(FIRST), 1: scrape(("risk", "1"))}
    check(a, b, pages=[page(*FIRST)])


@pytest.mark.parametrize("call", [FIRST, OLD])
def test_a_call_that_ended_while_prometheus_restarted_is_over(check, call):
    check({0: scrape(call), 20: RESTART, 30: scrape()}, pages=[page(*call)], still=[])


def test_a_daemon_that_missed_the_answer_does_not_repeat_the_call(check):
    a, b = {0: scrape(FIRST), 10: scrape(ANSWERED)}, {0: scrape(FIRST), 5: DOWN, 30: scrape(FIRST)}
    check(a, b, pages=[page(*FIRST), about("B", "AheMonitorDown")], still=[])


def test_a_call_that_one_daemon_makes_pages_though_the_other_is_scraped_later(check):
    check({0: scrape(ANSWERED, newest_s=102)}, {0: scrape(SECOND)}, pages=[page(*SECOND)])


@pytest.mark.parametrize(("call", "behind_s"), [(FIRST, 6), (("feed-silent", "1"), 1)])
def test_a_daemon_that_is_behind_pages_only_once_it_is_alone(check, call, behind_s):
    ahead, behind = scrape(newest_s=100 + behind_s), {0: scrape(call)}
    check({0: ahead, 30: DOWN, 32: ahead}, behind, pages=[])  # two scrapes are missed
    check({0: ahead, 30: DOWN}, behind, pages=[page(*call), about("A", "AheMonitorDown")])


def test_a_hung_daemon_does_not_keep_a_call_going(check):
    a = {0: scrape(FIRST), 20: scrape(), 25: scrape(own="partner-lost")}
    b = {0: scrape(FIRST), 10: scrape(FIRST, loop_age_s=6)}
    check(a, b, pages=[page(*FIRST), about("B", "AheMonitorStuck")], still=[about("B", "AheMonitorStuck")])


def test_a_hung_daemon_hides_no_call(check):
    hung = scrape(ANSWERED, newest_s=1000, loop_age_s=6)
    check({0: scrape(FIRST)}, {0: hung}, pages=[page(*FIRST), about("B", "AheMonitorStuck")])


@pytest.mark.parametrize("call", [FIRST, OLD])
def test_a_lone_daemon_that_hangs_and_exits_pages_the_ward_once_and_its_calls_go_on(check, call):
    scrapes = {0: scrape(call), 10: scrape(call, loop_age_s=6), 30: DOWN, 45: scrape(call)}
    pages = [page(*call), NOBODY, about("A", "AheMonitorStuck"), about("A", "AheMonitorDown")]
    check(scrapes, pages=pages, still=[page(*call)])


def test_a_hung_daemon_does_not_end_the_calls_of_a_partner_that_dies(check):
    pages = [page(*FIRST), NOBODY, about("A", "AheMonitorDown"), about("B", "AheMonitorStuck")]
    check({0: scrape(FIRST), 20: DOWN}, {0: scrape(loop_age_s=6)}, pages=pages)


def test_having_nothing_to_scrape_pages_but_not_while_prometheus_starts(check):
    check({12: scrape()}, pages=[])
    check(pages=[NOBODY, {"alertname": "AheMonitorDown"}])


def test_beside_a_daemon_of_1_1_0_a_call_pages_once(check):
    old = {0: scrape(OLD), 23: scrape((*OLD, "acknowledged"))}
    check(old, {0: scrape(), 3: scrape(FIRST), 20: scrape(ANSWERED)}, pages=[page(*FIRST)], still=[])


def test_a_call_that_only_a_daemon_of_1_1_0_makes_pages(check):
    check({0: scrape(OLD)}, {0: scrape(ANSWERED)}, pages=[page(*OLD)])


def test_each_of_the_daemons_own_alarms_pages_and_no_other(check):
    names = [*CONDITIONS, "of-a-later-release"]
    own = names[names.index("not-storing") :]
    shared = ("partner-lost", "partner-differs", "not-delivering", "refused")
    of_parts = {"no-listener": "AhePartDown", "no-dashboard": "AhePartDown", "restarted": "AhePartRestarted"}
    said = scrape() + [("ahe_alarms", {"condition": name}, 1) for name in names if name != "feed-silent"]
    pages = [
        {"alertname": "AheSpareLost" if "partner" in name else "AheMonitorImpaired", "condition": name}
        for name in shared
    ] + [
        about(instance, of_parts.get(name, "AheMonitorImpaired")) | {"condition": name}
        for name in own
        for instance in "AB"
        if name not in shared
    ]
    check({0: said, 30: DOWN, 31: said}, {0: said}, pages=pages)  # with one scrape missed


def test_the_metrics_give_a_calls_id_until_the_alarm_ends():
    def calls():
        health = Health("1", "bedside", 0, 0, {}, {}, [], 0, 0, 0, 0, 0, 0)
        with closing(MetricsServer(Metrics(), health, list(rig.readings().values()))) as server:
            (family,) = (one for one in server.collect() if one.name == "ahe_bed_call")
        return [(one.labels["condition"], one.labels["call"], one.value) for one in family.samples]

    rig = Rig()
    rig.send(minutes((10, 40)))
    call = rig.alarm("severe").call
    assert calls() == [("severe", call, 1)]
    rig.ack("severe")
    assert calls() == [("severe", call, 0)]
    rig.act("standby")
    assert calls() == []
