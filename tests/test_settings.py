import tomllib

import msgspec
import pytest

from monitor import MonitorError
from monitor.settings.loading import load_settings
from monitor.settings.schema import Settings
from tests.harness import ROOT


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return load_settings(tmp_path / "c.toml")


def test_the_commented_default_has_every_setting_at_its_default():
    written = tomllib.loads((ROOT / "config/default.toml").read_text())
    assert written | {"beds": {}, "partner": None, "parts": None} == msgspec.json.decode(
        msgspec.json.encode(Settings())
    )


def test_the_papers_settings_are_the_paper_profile():
    assert load_settings(ROOT / "config/paper.toml") == Settings(profile="paper")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("colour = 1", "unknown key `colour`"),
        ("[window]\nlenght_s = 60", "unknown key `window.lenght_s`"),
        ("[window]\nlength_s = -1", "`window.length_s`"),
        ("[window]\nlength_s = 600", "`min_valid_s` .900. is above `length_s`"),
        ("[thresholds]\nrisk_fraction = 17.18", "`thresholds.risk_fraction`"),
        ("[thresholds]\nrisk_fraction = nan", "`thresholds.risk_fraction`"),
        ('[thresholds]\nlow_mmhg = "60"', "`thresholds.low_mmhg`"),
        ('[beds."A 1"]\nlow = 65', 'unknown key `beds."A 1".low`'),
        ("beds = 3", "`beds`"),
        ('profile = "fast"', "`profile`"),
        ('[endpoints]\ningest = "5570"', "`ingest`"),
        ("[window", "c.toml"),
    ],
)
def test_a_mistake_names_its_key(tmp_path, text, named):
    with pytest.raises(MonitorError, match=named):
        load(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bed_takes_the_wards_thresholds_for_what_it_does_not_set(tmp_path, encoding):
    settings = load(
        tmp_path, '[thresholds]\r\nsevere_mmhg = 50\r\n[beds."Süd 1"]\r\nlow_mmhg = 65\r\n', encoding
    )
    own = settings.thresholds_for("Süd 1")
    assert (own.low_mmhg, own.severe_mmhg, settings.thresholds_for("other").low_mmhg) == (65, 50, 60)


def test_a_relative_path_is_taken_from_the_files_folder(tmp_path):
    assert load(tmp_path, '[security]\nkeys_dir = "keys"').security.keys_dir == str(tmp_path / "keys")
