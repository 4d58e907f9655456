import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wfdb

from monitor import MonitorError
from monitor.sources import wfdb_records
from monitor.sources.finding import expand, open_recording
from monitor.sources.recording import Choices
from monitor.sources.signals import Signal, select
from monitor.sources.simulator import simulate_bed, write_wfdb
from monitor.sources.wfdb_plain import plain_header


def write(folder, name, columns, rate_hz=1, gain=10, units="mmHg", fmt="16"):
    count = len(columns)
    wfdb.wrsamp(
        name, rate_hz, [units] * count, list(columns), np.array(list(columns.values()), float).T,
        fmt=[fmt] * count, adc_gain=[gain] * count, baseline=[0] * count, write_dir=str(folder),
    )  # fmt: skip
    return str(folder / name)


def read(path, first=0, **choices):
    return np.concatenate(
        [samples for _, samples in open_recording(str(path), Choices(**choices)).read(first)]
    )


@pytest.mark.parametrize(
    ("names", "rate_hz", "expected", "kind"),
    [
        (["II", "PAP", "ABP", "CVP"], 125, ["ABP"], "waveform"),
        (["ART"], 1, ["ART"], "mean"),
        (["MAP"], 125, ["MAP"], "mean"),
        (
            ["ABP", "ABP Sys", "ABP Dias", "ABP Mean", "NBP Mean"],
            1,
            ["ABP Mean", "ABP Sys", "ABP Dias"],
            "mean",
        ),
        (["NBPMean", "ARTSys", "ARTDias"], 1, ["ARTSys", "ARTDias"], "mean"),
        (["Solar8000/NIBP_MBP", "Solar8000/ART_MBP"], 0.5, ["Solar8000/ART_MBP"], "mean"),
        (
            ["NOM_PRESS_BLD_ART_PULM_MEAN", "NOM_PRESS_BLD_ART_ABP_MEAN"],
            1,
            ["NOM_PRESS_BLD_ART_ABP_MEAN"],
            "mean",
        ),
    ],
)
def test_the_arterial_signal_and_its_kind_are_picked(names, rate_hz, expected, kind):
    selection = select([Signal(name, "mmHg", rate_hz) for name in names], Choices(), lambda _: True)
    assert ([signal.name for signal in selection.signals], selection.kind) == (expected, kind)


@pytest.mark.parametrize(
    "name", ["NBPMean", "NIBP_MBP", "PAP", "PAPMean", "CVP", "NOM_PRESS_BLD_VEN_CENT_MEAN"]
)
@pytest.mark.parametrize("asked", [False, True])
def test_cuff_pulmonary_and_venous_pressure_are_never_taken(name, asked):
    with pytest.raises(MonitorError, match=name):
        select([Signal(name, "mmHg", 1)], Choices(signal=name if asked else None), lambda _: True)


def test_two_arterial_lines_need_a_choice_unless_one_is_empty(tmp_path):
    both = write(tmp_path, "both", {"ABPMean": [70], "ARTMean": [80]})
    with pytest.raises(MonitorError, match=r"ABPMean \(#1\) or ARTMean \(#2\) with --signal"):
        read(both)
    assert read(both, signal="#2") == read(both, signal="artmean") == [80]
    assert read(write(tmp_path, "one", {"ABPMean": [0], "ARTMean": [80]})) == [80]


def test_map_is_derived_from_systolic_and_diastolic_but_not_from_a_zero(tmp_path):
    samples = read(write(tmp_path, "r", {"ABPSys": [120, 0, 120], "ABPDias": [60, 60, 0]}))
    np.testing.assert_equal(samples[:, 0], [80, np.nan, np.nan])


def test_kpa_is_converted_and_other_units_are_refused(tmp_path):
    assert read(write(tmp_path, "kpa", {"ABPMean": [10]}, units="kPa")) == pytest.approx([75.0062])
    with pytest.raises(MonitorError, match="cmH2O"):
        read(write(tmp_path, "water", {"ABPMean": [10]}, units="cmH2O"))


def test_segments_keep_their_own_gains_and_gaps_keep_time(tmp_path):
    write(tmp_path, "a", {"ABPMean": [70, 71]}, gain=10)
    write(tmp_path, "b", {"HR": [60, 60]})
    write(tmp_path, "c", {"HR": [60], "ABPMean": [72]}, gain=100)
    (tmp_path / "layout.hea").write_text(
        "layout 2 1 0\n~ 0 1/bpm 16 0 0 0 0 HR\n~ 0 1/mmHg 16 0 0 0 0 ABPMean\n"
    )
    (tmp_path / "all.hea").write_text("all/5 2 1 6\nlayout 0\na 2\n~ 1\nb 2\nc 1\n")
    expected = [70, 71, np.nan, np.nan, np.nan, 72]
    for first in range(6):
        np.testing.assert_equal(read(tmp_path / "all", first), expected[first:])
    assert expand([str(tmp_path)]) == [str(tmp_path / "all.hea")]


@pytest.mark.parametrize("name", ["03700181", "mixedsignals", "b515l", "041s/041s"])
def test_reading_in_pieces_from_an_offset_equals_reading_whole(data, monkeypatch, name):
    path = data / "wfdb-originals" / name
    whole = wfdb.rdrecord(path, channel_names=["ABP"], smooth_frames=False).e_p_signal[0].astype(np.float32)
    monkeypatch.setattr(wfdb_records, "PIECE_VALUES", 40_001)
    np.testing.assert_equal(read(path, 777), whole[777:])


def test_the_short_cut_reads_every_record_that_it_takes_as_wfdb_does(data):
    paths = sorted(data.rglob("*.hea"))
    taken = [
        (path, header) for path in paths if path.name[-6:] != "_1.hea" and (header := plain_header(path))
    ]
    assert len(taken) > 200
    for path, header in taken:
        record = wfdb.rdrecord(path.with_suffix(""))
        assert all(
            getattr(record, name) == value
            for name, value in vars(header).items()
            if name not in ("file", "fs")
        )
        assert record.fs == header.fs
        columns = header.read(list(range(record.n_sig)), 0, header.sig_len)
        np.testing.assert_equal(np.transpose(columns), record.p_signal.astype(np.float32))


def test_a_header_without_a_length_is_read(tmp_path):
    path = write(tmp_path, "r", {"ABPMean": [70, 71, 72]})
    header = tmp_path / "r.hea"
    header.write_text(header.read_text().replace("r 1 1 3", "r 1 1"))
    assert read(path, 1).tolist() == [71, 72]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("r.dat", b"12", "cut short"),
        ("r.hea", b"", "not a valid"),
        ("r.hea", b"\0\xff?!", "not a valid"),
        ("r.dat", None, "r.dat"),
    ],
)
def test_a_damaged_record_is_named_as_such(tmp_path, file, content, message):
    path = write(tmp_path, "r", {"ABPMean": [70] * 100})
    (tmp_path / file).unlink() if content is None else (tmp_path / file).write_bytes(content)
    with pytest.raises(MonitorError, match=message):
        read(path)


def test_a_physionet_path_is_read_over_http(tmp_path):
    write_wfdb(simulate_bed(1, "stable", 0, "waveform", 1, 0), tmp_path / "db/1.0.0/set")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/"
        remote = read("physionet:db/1.0.0/set/sim-1", 100, physionet_url=url)
        with pytest.raises(MonitorError, match="404"):
            read("physionet:db/1.0.0/set/absent", physionet_url=url)
        server.shutdown()
    np.testing.assert_equal(remote, read(tmp_path / "db/1.0.0/set/sim-1.hea", 100))
