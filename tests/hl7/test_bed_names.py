"""An address is no part of a bed's name, and nothing else is taken for one."""

import pytest

from monitor.hl7.message import Segment
from monitor.hl7.profiles import Profile
from monitor.settings.schema import Hl7, Hl7Sender


def name(location, delimiters="|^~\\&", **beds):
    return Profile(Hl7(), Hl7Sender(beds=beds), hash).bed(Segment(f"PV1||I|{location}", delimiters))


@pytest.mark.parametrize("address", ["2130706437&0&0", "3232235777&4601&1", "-1062731519", "192.0.2.8&0&0"])
def test_an_address_in_a_subcomponent_is_left_out(address):
    assert name(f"^^ICU&Bed5&{address}") == "^^ICU&Bed5"
    assert name(f"^^ICU&Bed5&{address}".replace("&", "#"), "|^~\\#") == "^^ICU#Bed5"


def test_also_straight_after_the_beds_number():
    assert name("ICU^^Bed5&192.0.2.8:1") == "ICU^^Bed5"


@pytest.mark.parametrize(
    "location",
    [
        "^^Bed3&5&1",
        "^^ICU&33",
        "^^ICU&20260005&0&0",
        "^^ICU&Bed5&0&0&0",
        "^^ICU&&2130706437&0&0",
        "^^ICU&192.0.2.8",
        "ICU^1^A^H1&2.16.840.1&ISO",
        "ICU^1^A^1234567893",
    ],
)
def test_any_other_name_stays_as_it_is(location):
    assert name(location) == location


def test_a_bed_that_is_mapped_with_its_address_keeps_its_name_at_another():
    first, second, third = (f"^^ICU&Bed5&213070643{n}&0&0" for n in (7, 8, 9))
    assert name(second, **{first: "ICU-5"}) == name(second, **{"^^ICU&Bed5": "ICU-5"}) == "ICU-5"
    apart = {first: "east", second: "west"}
    assert [name(one, **apart) for one in (first, second, third)] == ["east", "west", "^^ICU&Bed5"]
