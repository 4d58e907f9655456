"""The three commands from an installed wheel, outside the checkout, with a real record and a real browser."""

import re
import socket
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from tests.gateways import result, wave_rows
from tests.harness import ROOT, wait_for
from tests.hl7.test_listener import exchange, samples_of
from tests.unit.units import Unit

NAMES = {
    "hl7": "the HL7 listener",
    "dashboard": "the dashboard",
    "hl7-out": "hl7-out",
    "daemon": "the daemon",
}


def installed(folder):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    pinned = ["--quiet", "--constraint", ROOT / "config/constraints.txt"]
    subprocess.run([folder / "bin/pip", "install", *pinned, *folder.glob("*.whl")], check=True)
    return [folder / "bin/ahe-monitor"]


@pytest.mark.drill
@pytest.mark.timeout(900)
def test_a_record_and_a_test_alarm_arrive_and_each_dead_part_is_told_and_brought_back(
    tmp_path, data, page, monkeypatch
):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    (tmp_path / "unit").mkdir()
    with Unit(tmp_path / "unit", installed(tmp_path / "venv"), options=()) as unit:
        unit.start()
        unit.is_well()
        page.goto(f"http://127.0.0.1:{unit.settings.dashboard.port}/")
        blocks = samples_of(data / "wfdb-originals/03700181").reshape(-1, 125)[:130]
        with socket.create_connection(("127.0.0.1", unit.settings.hl7.port), 30) as gateway:
            for at_s, block in enumerate(blocks, int(time.time()) - len(blocks)):
                assert "|AA|" in exchange(gateway, result(at_s, *wave_rows(block, 125), bed="ICU-1"))[0]
        tile = page.locator(".tile", has_text="ICU-1")
        expect(tile).to_contain_text("Severe low MAP")
        wait_for(lambda: any(one.condition == "severe" and one.pages for one in unit.manager.received))

        tested = unit.run("test-alarm", "ICU-1", "--by", "Eng E", "--seconds", 10)
        print(f"\n{tested.stdout}")
        assert (tested.returncode, "a screen has shown it" in tested.stdout) == (0, True)
        expect(tile).to_contain_text("TEST ALARM")
        wait_for(lambda: ("test", "end") in [(one.condition, one.phase) for one in unit.manager.received])
        expect(tile).not_to_contain_text("TEST ALARM")

        control = unit.control()
        for part, name in NAMES.items():
            unit.part(part).kill()
            checked = unit.run("check")
            assert (checked.returncode, f"FAILED {part}:" in checked.stdout) == (1, True)
            told = re.compile(f"started again: {name}|{name}.*(not running|stopped)", re.I)
            expect(page.locator("body")).to_contain_text(told)
            wait_for(lambda told=told: any(told.search(one.text) for one in unit.manager.received))
            unit.is_well("--wait", 60)
            expect(tile).to_contain_text("Severe low MAP")
            wait_for(lambda: "restarted" not in control.health().alarms)
        page.errors.clear()  # it could not reach the dead dashboard
