"""Each part of a stay is written by its owner alone."""

import ast

import pytest

from monitor.ward import stay
from tests.harness import ROOT

WARD = ROOT / "monitor/ward"
OWNERS = {
    stay.Source: "source/",
    stay.Patient: "census/",
    stay.CarePlan: "care.py",
    stay.Measured: "minutes.py",
    stay.Counters: "rules/",
    stay.Book: "book/",
}
CHANGES_IN_PLACE = ("append", "clear", "extend", "pop", "remove", "setdefault", "update")


def written(node):
    """The attribute that this piece of code assigns to, or changes in place."""
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        return node.value if isinstance(node, ast.Subscript) else node
    return node.value if isinstance(node, ast.Attribute) and node.attr in CHANGES_IN_PLACE else None


def writers_of(fields):
    for path in WARD.rglob("*.py"):
        for target in map(written, ast.walk(ast.parse(path.read_text()))):
            if getattr(target, "attr", None) in fields and ast.unparse(target.value) != "self":
                yield str(path.relative_to(WARD))


def test_every_part_has_an_owner():
    assert set(stay.Stay.__annotations__.values()) == {str, stay.Slot, *OWNERS}


@pytest.mark.parametrize("part", OWNERS)
def test_only_its_owner_writes_a_part(part):
    writers = set(writers_of(part.__struct_fields__))
    assert writers
    assert [path for path in writers if not path.startswith(OWNERS[part])] == []


def test_only_the_book_makes_alarm_events():
    makers = [path for path in WARD.rglob("*.py") if 'stamp("alarm")' in path.read_text()]
    assert makers == [WARD / "book/alarms.py"]
