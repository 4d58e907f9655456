"""The forecast's advisory, and when a minute's status has a forecast."""

import numpy as np
import pytest
from msgspec.structs import replace

from monitor import Alarm, Status
from monitor.protocol.events import Verdict
from monitor.ward.signs import signs_of
from tests.wards import (
    Rig,
    about,
    attended,
    life,
    minutes,
    only,
)

NAN = np.nan


def forecasts(rig):
    return [status.forecast for status in rig.statuses]


def test_the_forecasts_warning_is_an_advisory_that_gives_way_to_an_episode():
    events = attended((30, 80), (40, 55), (120, 80))
    advisories = [alarm for alarm in only(Alarm, events) if alarm.condition == "forecast"]
    assert {(alarm.kind, alarm.priority) for alarm in advisories} == {("advisory", "low")}
    assert [alarm.state for alarm in advisories] == ["raised", "superseded", "raised", "cleared"]
    warned = [
        event.elapsed_s for event in events if getattr(event, "forecast", None) and event.forecast.warning
    ]
    assert (advisories[0].elapsed_s, advisories[-1].elapsed_s) == (warned[0], warned[-1] + 60)


def test_the_advisory_says_why_and_calls_nobody():
    rig = Rig()
    raised, cleared = about("forecast", rig.feed((5, 58), (70, 90)))
    assert raised.message == "An episode is possible within the hour. MAP is 58 mmHg and steady"
    assert (raised.map, cleared.id, cleared.message, raised.calls) == (
        58,
        raised.id,
        "The forecast no longer warns",
        False,
    )


def test_it_is_hidden_from_an_episodes_first_minute_until_the_episodes_alarm_clears():
    rig = Rig()
    events = rig.feed((30, 55), (20, 62))
    assert life("forecast", events) == [(5, "raised"), (27, "superseded"), (48, "raised")]
    assert (
        about("forecast", events)[-1].message
        == "An episode is possible within the hour. MAP is 62 mmHg and steady"
    )
    assert [forecast.in_episode for forecast in forecasts(rig)[25:]] == [False] + [True] * 21 + [False] * 3
    assert [forecasts(rig)[n].reasons[0] for n in (32, 33)] == [
        "An episode is under way",
        "An episode has not yet cleared",
    ]


def test_it_is_not_raised_during_an_episode():
    rig = Rig(episode={"window_min": 3, "low_min": 3})
    assert life("forecast", rig.feed((10, 55))) == []
    assert forecasts(rig)[-1].warning


def test_a_minute_that_is_not_measured_has_no_forecast_and_ends_no_advisory():
    rig = Rig(forecast={"hold_min": 1})
    assert life("forecast", rig.send(minutes((6, 55)))) == [(5, "raised")]
    assert life("forecast", rig.send(([110] * 29 + [NAN] * 31) * 10)) == []
    assert set(forecasts(rig)[6:]) == {None}


def test_there_is_no_forecast_in_the_first_minutes_or_in_standby():
    rig = Rig()
    rig.feed((5, 55))
    rig.act("standby")
    assert life("forecast", rig.feed((1, 55))) == []
    assert [forecast is not None for forecast in forecasts(rig)] == [False] * 4 + [True, False]


def test_doubtful_data_may_warn_but_not_reassure():
    def frozen_at(mmhg):
        rig = Rig(quality={"frozen_value_min": 2})
        rig.feed((10, mmhg))
        return forecasts(rig)[-1]

    assert frozen_at(90) is None
    assert frozen_at(58).reasons[0] == "MAP is 58 mmHg, which may not be current"


def test_doubtful_data_still_says_that_an_episode_has_not_cleared():
    rig = Rig(quality={"frozen_value_min": 2}, forecast={"hold_min": 1})
    rig.feed((27, 55), (30, 100))
    assert (forecasts(rig)[-1].warning, forecasts(rig)[-1].in_episode) == (False, True)


def test_the_reasons_give_the_low_share_only_when_there_is_a_level():
    rig = Rig()
    rig.feed((13, 70), (2, 58))
    assert not any("measured minutes" in reason for reason in forecasts(rig)[-2].reasons)
    assert "MAP was 60 or less for 13% of the last 15 measured minutes" in forecasts(rig)[-1].reasons


def reasons(*runs, **sections):
    return only(Status, Rig(**sections).feed(*runs))[-1].forecast.reasons


@pytest.mark.parametrize(
    ("before", "now", "course"),
    [(78, 78, " and steady"), (82, 82, " and steady"), (84, 80, " and steady"), (84.1, 80, ""),
     (77.9, 77.9, " and falling"), (75, 77, " and falling"), (74.9, 77, ""),
     (82.1, 82.1, " and rising"), (85, 83, " and rising"), (85.1, 83, "")],
)  # fmt: skip
def test_the_first_reason_gives_a_course_of_over_2_mmhg_unless_the_last_minute_belies_it(before, now, course):
    assert reasons((8, 80), (2, before), (1, now)) == (f"MAP is {now:.0f} mmHg{course}",)


def test_a_drop_of_over_8_mmhg_from_the_last_hours_is_a_reason():
    assert reasons((120, 90), (1, 82))[1:] == ()
    assert reasons((120, 90), (1, 81.9))[1:] == ("MAP is 8 mmHg below the last few hours",)


def test_so_is_a_low_share_of_5_percent():
    assert reasons((19, 65), (1, 60))[1:] == ("MAP was 60 or less for 5% of the last 20 measured minutes",)
    assert reasons((20, 65), (1, 60))[1:] == ()


def test_so_is_a_warning_that_is_only_held():
    assert "Still warning after a recent dip" in reasons((5, 58), (40, 90))


@pytest.mark.parametrize(
    ("well_min", "ago"),
    [(4, "4 minutes"), (119, "119 minutes"), (120, "2 hours"), (2882, "48 hours"), (2883, None)],
)
def test_so_for_two_days_is_an_episode_whose_alarm_has_cleared(well_min, ago):
    given = reasons((30, 55), (well_min, 80), alarms={"clear_after_min": 1})
    assert [one for one in given if "ended" in one] == ([f"An episode ended about {ago} ago"] if ago else [])


def test_during_an_episode_that_is_the_first_reason_and_the_pressure_the_second():
    assert reasons((30, 55), (8, 61)) == (
        "An episode has not yet cleared",
        "MAP is 61 mmHg and steady",
        "MAP was 60 or less for 73% of the last 30 measured minutes",
    )


def test_the_histogram_method_is_positive_while_a_window_of_the_last_ten_hours_was_at_risk():
    rig = Rig(forecast={"methods": ["histogram"]})
    rig.feed((30, 80), (6, 58), (600, 80))
    verdicts = [status.methods["histogram"].positive for status in rig.statuses]
    assert verdicts == [None] * 14 + [False] * 21 + [True] * (25 + 570) + [False] * 6


def test_it_stays_positive_when_the_signal_goes():
    rig = Rig(forecast={"methods": ["histogram"]})
    rig.feed((6, 58), (40, NAN))
    assert (rig.statuses[-1].level, rig.statuses[-1].methods["histogram"].positive) == ("unknown", True)


def test_until_then_it_says_what_it_needs():
    (status,) = only(Status, Rig(forecast={"methods": ["histogram"]}).feed((1, 80)))
    assert status.methods["histogram"] == Verdict(None, None, "a window with enough valid seconds")


def test_a_probability_of_0_is_a_forecast():
    rig = Rig()
    rig.feed((5, 90))
    row = replace(rig.last_minute.row, probability=0.0)
    assert signs_of(row, rig.ward.settings.thresholds, rig.ward.settings).has_forecast


def test_the_advisorys_reasons_and_the_alarm_count_the_minutes_of_a_longer_window():
    rig = Rig(window={"length_s": 3600})
    rig.feed((49, 70), (11, 58))
    assert forecasts(rig)[-1].reasons[-1].endswith("of the last 60 measured minutes")
    assert rig.alarm("risk").message.endswith("of the last 60 measured minutes")


def test_the_chance_counts_an_episode_that_has_begun_and_the_probability_does_not():
    rig = Rig()
    rig.feed((60, 80), (20, 50))
    assert forecasts(rig)[-1].probability < 0.3 < 0.66 < forecasts(rig)[-1].chance
