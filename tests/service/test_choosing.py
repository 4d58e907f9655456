"""Which daemon of a pair a client follows."""

import pytest

from monitor.clients.choosing import best_of, is_better
from monitor.protocol.control import Health


def health(pair="in-step", heard=2, uptime_s=60, journal="", differences=0, **alarms):
    alarms = {name.replace("_", "-"): count for name, count in alarms.items()}
    return Health(
        "1.2.0", "bedside", uptime_s, 2, {}, alarms, [], 0, 0, 0, 0, 0, 0, journal, heard, pair, differences
    )


@pytest.mark.parametrize("pair", ["behind", "alone", None])
def test_a_working_daemon_is_not_left_for_one_that_has_not_caught_up(pair):
    assert not is_better(health(pair, heard=3, severe=1), health("alone", differences=1))
    assert not is_better(health(pair, heard=3, feed_silent=1), health(feed_silent=1))
    assert not is_better(health(pair, heard=3, uptime_s=15), health(feed_silent=1))
    assert not is_better(health(pair), health(feed_silent=1))


@pytest.mark.parametrize("pair", ["behind", "alone", None])
def test_one_that_is_lost_or_blind_to_a_patient_is_left_for_any(pair):
    assert is_better(health(pair, heard=0), None)
    assert is_better(health(pair), health(heard=1, feed_silent=1))


def test_in_step_the_one_that_hears_more_is_better():
    assert is_better(health(heard=3), health())
    assert not is_better(health(), health())
    assert not is_better(health(heard=3), health(episode=1, differences=1))
    assert is_better(health(heard=3), health("behind", episode=1))


def test_of_two_that_are_each_blind_to_a_bed_the_one_with_the_sicker_patient_is_better():
    assert is_better(health("behind", feed_silent=1, severe=1), health("behind", feed_silent=1))
    assert not is_better(health("behind", severe=1), health("behind"))


@pytest.mark.parametrize("doubt", [{"differences": 1}, {"pair": "behind"}])
def test_where_they_differ_the_one_that_shows_a_sicker_patient_is_better(doubt):
    assert is_better(health(episode=1), health(risk=2, **doubt))
    assert is_better(health(no_pulse=1), health(**doubt))
    assert is_better(health(risk=1), health(**doubt))
    assert not is_better(health(risk=1, frozen=1), health(risk=1, **doubt))
    assert not is_better(health(episode=1), health())


def test_the_first_choice_has_caught_up_even_if_the_position_is_from_the_other():
    assert best_of([health("behind", heard=3, journal="j"), health("alone")], "j") == 1
    assert best_of([health(heard=3, journal="k"), health(journal="j")], "j") == 1
    assert best_of([health(), health(episode=1)]) == 1
    assert best_of([None, health("behind", heard=0)]) == 1
