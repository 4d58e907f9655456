"""What the kernels time by the second, on its way through the rules to the alarm book."""

from functools import partial

from kernels.layout import AWAITED, DEEP, GOOD
from monitor.settings.schema import Settings
from monitor.ward import care
from monitor.ward.bed import Cause, Moment
from monitor.ward.book import alarms, recalls, story
from monitor.ward.census.identity import say_if_in_two_places
from monitor.ward.minutes import remember_collapse
from monitor.ward.rows import Row
from monitor.ward.rules import pressure, pulse


def _end_wait(at: Moment, row: Row) -> None:
    if at.stay.is_vacant:
        care.open_bed(at)
        say_if_in_two_places(at)
    elif row.quality[0] == GOOD:
        care.resume(at, Cause(why="A good signal is back"))
    else:
        care.resume(at, Cause(why="The pressure has collapsed, with the line still in"))


def follow(at: Moment, row: Row, settings: Settings) -> None:
    stay = at.stay
    if row.changed & AWAITED:
        _end_wait(at, row)
    if not stay.care.is_monitored:
        return
    if found := pulse.judge(row):
        alarms.enter(at, found)
    remember_collapse(at, row)
    if row.holds & DEEP:
        describe = partial(pressure.describe_collapse, stay=stay, row=row, settings=settings)
        story.enter(at, pressure.collapse(stay), describe, settings)
    recalls.follow_seconds(at, row, settings)
