"""The daemon's own alarms, which have the bed `*`."""

import pytest

from tests.wards import (
    Rig,
    after,
)

OWN = [
    "not-storing",
    "journal-damaged",
    "journal-replaced",
    "overload",
    "ward-full",
    "partner-lost",
    "not-delivering",
]


@pytest.mark.parametrize("condition", OWN)
def test_a_problem_calls_once_and_clears_when_it_is_over(condition):
    rig = Rig()
    assert rig.report(condition, None) == []
    (raised,) = rig.report(condition, "Trouble", after(1))
    assert (raised.bed, raised.kind, raised.priority, raised.calls, raised.message) == (
        "*",
        "technical",
        "medium",
        True,
        "Trouble",
    )
    assert raised.stay == ""
    assert (raised.time, raised.raised_at, rig.shown("*")) == (after(1), after(1), {condition: raised})
    assert rig.report(condition, "Other trouble", after(2)) == []
    (cleared,) = rig.report(condition, None, after(3))
    assert (cleared.id, cleared.state, cleared.message, cleared.time) == (
        raised.id,
        "cleared",
        "Back to normal",
        after(3),
    )
    assert rig.report(condition, "Trouble", after(4))[0].id != raised.id


@pytest.mark.parametrize("condition", OWN)
def test_only_the_journals_alarms_end_by_being_acknowledged(condition):
    rig = Rig()
    rig.report(condition, "Trouble")
    acked, *rest = rig.ack(condition, "*", wall=after(9))
    assert (acked.state, acked.time) == ("acknowledged", after(9))
    assert [(a.state, a.message) for a in rest] == [("cleared", "Acknowledged")] * condition.startswith(
        "journal"
    )


def test_another_problem_calls_again_where_the_daemon_asks_for_that():
    rig = Rig()
    (raised,) = rig.report("not-delivering", "Refused", renew=True)
    rig.ack("not-delivering", "*")
    assert rig.report("not-delivering", "Refused", renew=True) == []
    (again,) = rig.report("not-delivering", "Unreachable", renew=True)
    assert (again.id, again.calls, again.message, again.acknowledged_by) == (
        raised.id,
        True,
        "Unreachable",
        None,
    )


def test_their_acknowledgements_time_out_too_and_across_a_restart():
    rig = Rig(alarms={"ack_timeout_s": 60})
    rig.publish(rig.report("overload", "Behind"))
    assert rig.ack("overload", "*", wall=after(5))[0].waited_s == 5
    rig.restart()
    (again,) = rig.check_clock(after(65))
    assert (again.calls, again.time, again.message) == (True, after(65), "Behind")
