"""Messages to what the ward makes of them."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import hl7
import numpy as np
import pytest

from monitor import MonitorError, Stream
from monitor.hl7.framing import Frame, Framer, wrap
from monitor.hl7.translator import Translator
from monitor.settings.schema import Hl7
from tests.gateways import MMHG, ge, ihe_wave, mangled, message, mindray_wave, numeric, obx, philips
from tests.wards import Rig, only, wave

BEAT = wave(1, 80, heart_rate=60, noise=0)


class Site(Rig):
    def __init__(self, **settings):
        super().__init__(seconds=True, beds=200)
        self.translator = Translator(Hl7(**settings), lambda: True)

    def hear(self, *messages, now=0.0):
        for body in messages:
            self.outcome = self.translator.take(Frame(body), now, round(now * 1e6))
            if self.outcome.packets:
                self.take(self.outcome.packets, now)
                assert not self.batch.refusals
        return self

    @property
    def maps(self):
        return [second.map and round(second.map) for second in self.seconds]


def mean(seconds, value, **who):
    return philips(seconds, [value, np.nan, np.nan], **who)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([obx("150035^MDC_PRESS_BLD_ART_MEAN^MDC", 72, MMHG)], 72),
        ([obx("150039^^MDC", 50, MMHG, "1.6.3.150039"), obx("150039^^MDC", 72, MMHG, "1.1.1.150039")], 72),
        (
            [
                obx("150039^^MDC", 50, MMHG, "1.6.3.150039"),
                obx("150039^^MDC", 0, MMHG, "1.1.1.150039", "INV"),
            ],
            None,
        ),
        ([obx("504^Mean", 25, sub="2116"), obx("501^Mean", 72, sub="2117"), obx("172^Mean", 50)], 72),
        ([obx("501^Mean", -100)], None),
        ([obx("150037", 120, "mm[Hg]"), obx("150038", 60, "mmHg")], 80),
        ([obx("150035", 9.6, "265987^MDC_DIM_KILO_PASCAL^MDC")], 72),
        ([obx("150035", 9.6, "kPa")], 72),
        ([obx("150035", 72, status="X")], None),
        *(([obx("150035", 72, flag=f"L~{flag}")], None) for flag in ("INV", "NAV", "BUSY", "CAL")),
        ([obx("150035", "", status="X"), obx("150039", 72)], 72),
        ([obx("150035", 72), obx("150039", 40)], 40),
        ([obx("X-ART^Local", 72)], 72),
    ],
)
def test_numerics_in_each_coding(rows, expected):
    site = Site(mean_codes=("x-art",)).hear(*(numeric(second, *rows) for second in range(3)))
    assert (site.outcome.code, site.maps) == ("AA", [expected] * 3)


@pytest.mark.parametrize(
    "code",
    [
        "150023",
        "150047",
        "150087",
        "150303",
        "0002-4a07",
        "0002-4a1f",
        "0002-4a47",
        "172",
        "504",
        "566",
    ],
)
def test_other_pressures_are_never_taken_even_by_configuration(code):
    site = Site().hear(*(numeric(s, obx(f"{code}^MDC_PRESS_BLD_ART_MEAN", 50, MMHG)) for s in range(3)))
    assert (site.outcome.code, site.events) == ("AA", [])
    assert site.outcome.notes[0].outcome.startswith("not arterial: ")
    with pytest.raises(MonitorError, match="not an arterial one"):
        Site(mean_codes=(code,))


def test_messages_with_no_times_go_by_their_arrival():
    site = Site()
    for now in range(5):
        site.hear(
            message(obx("501^Mean", 72), patient="", sent="", bed="^^ICU&33"), now=now + 0.1 * (now % 2)
        )
    assert (site.maps, site.events[0].bed) == ([72] * 5, "^^ICU&33")


@pytest.mark.parametrize("layout", [mindray_wave, ihe_wave])
def test_a_waves_scale_and_markers_are_honoured_and_a_lost_block_is_a_gap(layout):
    blocks = {0: BEAT, 1: BEAT * np.nan, 2: BEAT - 30, 4: BEAT, 60: BEAT, 61: BEAT}
    site = Site().hear(*(layout(second, samples) for second, samples in blocks.items()))
    assert site.maps == [80, None, 50, None, 80] + [None] * 55 + [80, 80]


def test_an_alarms_snippet_is_not_the_stream():
    assert Site().hear(ihe_wave(0, BEAT, request="69122")).events == []


def test_jitter_is_not_a_gap():
    dice = random.Random(0)
    site = Site().hear(*(mindray_wave(s + dice.uniform(-0.35, 0.35), BEAT) for s in range(300)))
    assert site.maps == [80] * 300


@pytest.mark.parametrize("back_s", [3600, 45, 10 * 365 * 86_400])
@pytest.mark.parametrize("every_s", [1, 5])
def test_a_clock_set_back_costs_only_the_time_that_it_takes_to_tell_it_from_a_backlog(back_s, every_s):
    site = Site()
    for s in range(0, 200, every_s):
        at, drop = s - back_s * (s >= 100), 20 * (s >= 100)
        site.hear(mindray_wave(at, BEAT - drop) if every_s == 1 else mean(at, 80 - drop), now=s)
    lost = site.maps.count(None)
    assert site.maps == [80] * 100 + [None] * lost + [60] * (100 - lost)
    assert lost <= 20


def test_summer_time_in_a_known_zone_is_no_gap_either_way():
    def at(local):
        return message(f"OBR|1||||||{local}", obx("150035", 70))

    for times in (
        "202603290158 202603290159 202603290300 202603290301",
        "202610250258 202610250259 202610250200 202610250201",
    ):
        assert Site(timezone="Europe/Paris").hear(*map(at, times.split())).maps == [70] * 240


@pytest.mark.parametrize("off_s", [-7200, 7200, 10**9])
def test_one_stray_stamp_costs_only_its_own_block(off_s):
    site = Site().hear(*(mindray_wave(s + off_s * (s == 10), BEAT) for s in range(20)))
    assert site.maps == [80] * 10 + [None] + [80] * 9


def test_a_resend_is_not_counted_twice():
    messages = [mindray_wave(s, BEAT) for s in range(100)]
    assert (
        Site().hear(*messages, *messages[20:], mindray_wave(99, BEAT), mindray_wave(100, BEAT)).maps
        == [80] * 101
    )


def test_irregular_numerics_cover_their_time_but_no_real_gap():
    dice = random.Random(0)
    times = list(np.cumsum([dice.randint(1, 60) for _ in range(100)]).tolist())
    site = Site().hear(*(mean(s, 70) for s in times))
    assert site.maps == [70] * (times[-1] - times[0] + times[1] - times[0])
    for gap_s in (40, 600):
        site = Site().hear(*(mean(s + gap_s * (s >= 100), 70) for s in range(0, 200, 5)))
        assert site.maps == [70] * 100 + [None] * gap_s + [70] * 100


@pytest.mark.parametrize("every_s", [1, 5, 60])
@pytest.mark.parametrize("how", ["stops", "turns invalid"])
@pytest.mark.parametrize("vendor", [ge, philips])
def test_numerics_stand_in_exactly_while_the_wave_is_away(every_s, how, vendor):
    site = Site(timezone="UTC")  # so that the Philips stamps, which have no zone, are eight hours off
    for second in range(600):
        if second % every_s == 0 and second:
            site.hear(vendor(second, [70, 100, 50]), now=second)
        if not 180 <= second < 420:
            site.hear(mindray_wave(second, BEAT), now=second)
        elif how == "turns invalid":
            site.hear(mindray_wave(second, BEAT * np.nan), now=second)
    assert site.maps == [80] * 180 + [70] * 240 + [80] * 180


@pytest.mark.parametrize(("wave_back_s", "numerics_back_s"), [(3600, 3600), (0, 600)])
def test_numerics_take_over_whatever_has_happened_to_the_clocks(wave_back_s, numerics_back_s):
    site = Site()
    for s in range(60):
        site.hear(mindray_wave(s - wave_back_s * (s >= 30), BEAT), now=s + 1)
    for s in range(65, 185, 5):
        site.hear(ge(s - numerics_back_s, [50, 70, 40]), now=s)
    assert site.maps[:30] == [80] * 30
    assert 100 <= site.maps.count(50) <= 120


def test_an_open_transducer_does_not_block_a_good_line():
    site = Site().hear(*(numeric(s, obx("150039", 2), obx("150035", 50)) for s in range(10)))
    assert site.maps == [50] * 10
    site = Site().hear(*(m for s in range(100) for m in (ge(s, [50, 70, 40]), mindray_wave(s, BEAT * 0))))
    assert site.maps.count(50) >= 95


def test_the_whole_night_on_which_summer_time_ends_has_no_gap():
    first, zone = datetime(2026, 10, 24, 23, 50, tzinfo=UTC), ZoneInfo("Europe/Paris")
    times = ((first + timedelta(seconds=s)).astimezone(zone) for s in range(0, 8400, 10))
    site = Site(timezone="Europe/Paris").hear(
        *(message(f"OBR|1||||||{t:%Y%m%d%H%M%S}", obx("150035", 70)) for t in times)
    )
    assert site.maps == [70] * 8400


def test_repeated_gaps_and_a_gap_that_hides_a_clock_change_stay_gaps():
    times = [*range(20), *range(80, 85), *range(150, 155), *range(220, 225)]
    assert Site().hear(*(mean(s, 70) for s in times)).maps.count(70) == 35
    site = Site()
    for s in (*range(0, 100, 5), *range(1300, 1400, 5)):
        site.hear(mean(s - 3600 * (s > 100), 70), now=s)
    assert site.maps == [70] * 100 + [None] * 1215 + [70] * 85


def test_a_frozen_clock_is_reported_to_its_sender():
    site = Site()
    for now in range(0, 90, 5):
        site.hear(mean(0, 70 + now / 10), now=now)
    assert (site.outcome.code, site.outcome.reason) == ("AE", "the time in OBX-14 or OBR-7 does not advance")


def test_a_new_patient_starts_a_new_window_and_demo_data_keeps_apart():
    site = Site().hear(*(mindray_wave(s, BEAT, patient="MRN-0") for s in range(90)))
    site.hear(*(mindray_wave(s, BEAT, patient="MRN-1") for s in range(200, 260)))
    site.hear(*(mindray_wave(s, BEAT, flag="DEMO", patient="MRN-1") for s in range(260, 320)))
    assert [(s.bed, s.valid_s, s.demo) for s in site.statuses] == [
        ("ICU^1^A", 60, False),
        ("ICU^1^A", 60, False),
        ("ICU^1^A (demo)", 60, True),
    ]
    assert len({event.stay for event in only(Stream, site.events)}) == 3


@pytest.mark.parametrize(
    ("body", "code", "reason"),
    [
        (numeric(0, obx("147842^MDC_ECG_HEART_RATE", 60)), "AA", ""),
        (b"hello", "AR", "MSH"),
        (numeric(0).replace(b"ORU^R01", b"QRY^R02"), "AR", "MSH-9"),
        (numeric(0).replace(b"ORU^R01", b"ORU^R40"), "AA", ""),
        (numeric(0, obx("150035", 72, "cm[H2O]")), "AE", "OBX-6"),
        (numeric(0, obx("150035", "Doe")), "AE", "OBX-5"),
        (numeric(0, obx("150035", 72), bed="^^"), "AE", "PV1-3"),
        (message("OBR|1||||||20261340", obx("150035", 72)), "AE", "OBR-7"),
        (numeric(0, obx("150032", "1^2^3", kind="NA")), "AE", "no sample rate"),
        (mindray_wave(0, BEAT, rate_hz=5), "AE", "rate"),
    ],
)
def test_each_message_gets_the_right_acknowledgement(body, code, reason):
    site = Site().hear(body)
    ack = hl7.parse(site.translator.ack(site.outcome).decode())
    assert (ack["MSH.9"], ack["MSA.1"]) == ("ACK", code)
    assert reason in ack["MSA.3"]
    assert "Doe" not in str(ack)
    if body.startswith(b"MSH"):
        assert (ack["MSA.2"], ack["MSH.5"]) == (hl7.parse(body.decode())["MSH.10"], "GATEWAY")


def test_other_delimiters_and_commit_acknowledgements():
    site = Site(commit_acks=True)
    site.hear(
        *(mean(s, 70).replace(b"|2.2", b"|2.2|||AL").translate(bytes.maketrans(b"|^", b"#$")) for s in (0, 1))
    )
    assert (site.maps, b"\rMSA#CA#" in site.translator.ack(site.outcome)) == ([70, 70], True)


def test_frames_are_found_wherever_the_reads_are_cut():
    bodies = [mean(0, 70), mean(1, 71), mean(2, 72)]
    stream = b"noise\r\n" + b"".join(map(wrap, bodies))
    for at in range(len(stream) + 1):
        framer = Framer(4096)
        assert [*framer.take(stream[:at]), *framer.take(stream[at:])] == list(map(Frame, bodies))
    framer = Framer(4096)
    assert [frame for byte in stream for frame in framer.take(bytes([byte]))] == list(map(Frame, bodies))


def test_a_frame_that_is_too_long_or_unfinished_is_refused_and_the_next_is_read():
    good = mean(0, 70)
    frames = list(Framer(4096).take(wrap(good + b"x" * 5000) + b"\x0b" + good + wrap(good)))
    assert [frame.fault for frame in frames] == [
        "the message is over the limit of 4096 bytes",
        "the message has no end byte",
        None,
    ]


def test_no_damaged_message_raises_in_the_listener_or_the_ward():
    site, codes = Site(), set()
    for n, body in enumerate(mangled(random.Random(0), 8000)):
        outcome = site.translator.take(Frame(body), n / 4, 0)
        assert (site.translator.ack(outcome) or b"MSH").startswith(b"MSH")
        codes.add(outcome.code)
        if outcome.packets:
            site.take(outcome.packets, n / 4)
            assert all("ward is full" in reason for reason in site.batch.refusals.values())
    assert codes == {"AA", "AE", "AR"}
