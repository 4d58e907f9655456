"""Small exports with known answers, for the tests of tables."""

import gzip
from datetime import datetime, timedelta

import monitor
from tests.wards import wave

TEN = datetime(2024, 3, 14, 10)
WAVE = wave(65, rate_hz=50).round(1)


def table(head, row, count=60, step_s=60):
    """`row` is a format of n, s (elapsed seconds) and t (the moment), or a function of n that gives one."""
    rows = (
        (row(n) if callable(row) else row).format(n=n, s=n * step_s, t=TEN + timedelta(seconds=n * step_s))
        for n in range(count)
    )
    return "\n".join([*filter(None, [head]), *rows, ""])


def uneven(n, late_s=0):
    """The time of row n, where rows come every 20 to 60 seconds."""
    return TEN + timedelta(seconds=40 * n + n * n % 23 + late_s)


def wave_table(head, row):
    return table(
        head, lambda n: row.replace("{v}", str(WAVE[n])).replace("{w}", f"{n / 50:g}"), len(WAVE), 20
    )


def read(folder, text, name="t.csv", **options):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return monitor.analyze(folder / name, **options)


def figures(found):
    return {row.bed: (round(row.mean_mmhg), row.measured_min) for row in found.handover.itertuples()}


LABCHART = (
    "Interval=\t0.02 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\tECG\tABP\nRange=\t10.000 V\t250.0 mmHg"
)
BIOPAC = "case.acq\n20 msec/sample\n2 channels\nECG\nmV\nABP\nmmHg\n"
CHART = "subject_id,charttime,itemid,valuenum"


def falling(n):
    return f"{{n}},{80 if n < 20 else 52},80"
