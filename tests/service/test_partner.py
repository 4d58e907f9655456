"""When a difference from the other daemon has lasted. The readings are handed in, with their times."""

from contextlib import closing

import pytest

from monitor.service.partner import Partner
from monitor.ward.bed import Bookmark
from monitor.ward.sharing.ledger import Reading
from tests.harness import free_port
from tests.wards import NOON, Rig


@pytest.fixture
def look():
    nobody = {name: f"tcp://127.0.0.1:{free_port()}" for name in ("ingest", "events", "control")}
    rig = Rig(partner=nobody)
    rig.feed((1, 80), bed="A")
    rig.feed((1, 80), bed="B")

    def look(now, has=None):
        """What is said then, if the partner `has` these beds or does not answer."""
        if has is not None:
            beds = [state for state in rig.snapshot() if state.bed in has]
            partner._follower.readings.put(Reading(now, Bookmark("theirs", "run", 0), [], beds))
        partner.catch_up(now, NOON)
        is_known, problem = partner.check_agreement(now)
        return problem.partition(". ")[2] if is_known and problem else None

    with closing(partner := Partner(rig.ward, "ours", 0.0)):
        yield look


def test_a_difference_is_told_once_it_has_been_seen_for_15_seconds(look):
    assert [look(now, has="A") for now in range(1, 19)] == [None] * 16 + ["B: patient"] * 2


def test_one_that_was_last_seen_before_the_partner_went_away_has_not_lasted(look):
    assert [look(1, has=""), look(30), look(31, has="A")] == [None] * 3
    assert [look(now, has="A") for now in range(32, 48)][-1] == "B: patient"
