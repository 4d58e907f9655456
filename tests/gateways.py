"""HL7 messages in each vendor's layout, made from the facts in their public documents."""

import itertools
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2026, 1, 24, 13, 0)
MMHG = "266016^MDC_DIM_MMHG^MDC"
_ids = itertools.count(1)


def stamp(seconds, form="%Y%m%d%H%M%S", zone=""):
    return (START + timedelta(seconds=seconds)).strftime(form).replace("000+", "+") + zone


def message(*segments, bed="ICU^1^A", patient="MRN-1", version="2.6", sent="20260124130000"):
    header = [f"MSH|^~\\&|GATEWAY|HOSPITAL|||{sent}||ORU^R01^ORU_R01|{next(_ids)}|P|{version}"]
    header += [f"PID|||{patient}^^^Hospital^PI||Doe^Jane"] * bool(patient) + [f"PV1||I|{bed}"]
    return "\r".join([*header, *segments, ""]).encode()


def obx(code, value, unit="", sub="", flag="", status="R", kind="NM"):
    return f"OBX|1|{kind}|{code}|{sub}|{value}|{unit}||{flag}|||{status}"


def counts(samples, step, marker):
    return "^".join(
        map(str, np.where(np.isnan(samples), marker, np.rint(samples / step)).astype(int).tolist())
    )


def mindray_wave(seconds, samples, rate_hz=125, others=(), flag="", **who):
    def rows(code, values, rate_hz, step, unit):
        sub = f"1.1.1.{code.split('^')[0]}"
        return [
            obx(code, counts(values, step, 32767), "262656^MDC_DIM_DIMLESS^MDC", sub, flag, kind="NA"),
            obx("0^MDC_ATTR_SAMP_RATE^MDC", rate_hz, "264608^MDC_DIM_PER_SEC^MDC", f"{sub}.1"),
            obx("2327^MDC_ATTR_NU_MSMT_RES^MDC", step, unit, f"{sub}.2"),
            obx("262196^MDC_EVT_INOP^MDC", 32767, "", f"{sub}.3"),
        ]

    begin, end = (
        stamp(s, "%Y%m%d%H%M%S%f")[:-3] + "+0800" for s in (seconds, seconds + len(samples) / rate_hz)
    )
    other_rows = [row for code, values in others for row in rows(code, values, len(values), 0.01, MMHG)]
    arterial = rows("150032^MDC_PRESS_BLD_ART^MDC", samples, rate_hz, 0.1, MMHG)
    return message(f"OBR|1|||CONTINUOUS WAVEFORM|||{begin}|{end}", *other_rows, *arterial, **who)


def ihe_wave(seconds, samples, rate_hz=125, request="69121^MDC_OBS_WAVE_CTS^MDC", **who):
    return message(
        f"OBR|1|||{request}|||{stamp(seconds, '%Y%m%d%H%M%S.%f')[:-2]}-0500",
        obx(
            "150036^MDC_PRESS_BLD_ART_ABP^MDC",
            counts(samples, 0.0625, -9999),
            "mm[Hg]^^UCUM",
            "1.1.1.1",
            kind="NA",
        ),
        obx("68320^MDC_ATTR_SAMP_RATE^MDC", rate_hz, "264608", "1.1.1.1.1"),
        obx("67945^MDC_ATTR_SA_MSMT_RES^MDC", 0.0625, "", "1.1.1.1.2"),
        obx("197378^^MDC", -9999, "", "1.1.1.1.3"),
        **who,
    )


def _numerics(codes, values, unit, subs):
    rows = zip(codes, values, subs, strict=True)
    return [
        obx(c, "" if np.isnan(v) else f"{v:.1f}", unit, s, status="X" if np.isnan(v) else "F")
        for c, v, s in rows
    ]


def philips(seconds, values, **who):
    codes = ("0002-4a17^ABPm^MDIL", "0002-4a15^ABPs^MDIL", "0002-4a16^ABPd^MDIL", "0002-4a07^NBPm^MDIL")
    rows = _numerics(codes, [*values, 30], "0004-0f20^mmHg^MDIL", "0000")
    return message(f"OBR|||||||{stamp(seconds)}", *rows, version="2.2", sent="", **who)


def ge(seconds, values, **who):
    codes = [f"{code}^^MDC" for code in (150035, 150033, 150034, 150047)]
    heading = obx("150032^MDC_PRESS_BLD_ART^MDC", "", sub="1.13.1.0", status="X", kind="")
    rows = _numerics(codes, [*values, 20], MMHG, ["1.13.1.1", "1.13.1.2", "1.13.1.3", "1.13.2.1"])
    return message(
        f"OBR|1|||182777000^monitoring^SCT|||{stamp(seconds, zone='+0800')}", heading, *rows, **who
    )


def numeric(seconds, *rows, **who):
    return message(f"OBR|1||||||{stamp(seconds)}", *rows, **who)


def utc(at_s, zone="+0000"):
    return datetime.fromtimestamp(at_s, UTC).strftime("%Y%m%d%H%M%S") + zone


def _header(kind, sent, app, processing="P", tail=""):
    return f"MSH|^~\\&|{app}|H|||{sent}||{kind}|{next(_ids)}|{processing}|2.6{tail}"


def result(at_s, *rows, bed, patient="", app="GW", processing="P", tail="", encoding="utf-8", zone="+0000"):
    """For a time in seconds since 1970. A row that is a number is an arterial mean."""
    rows = [row if isinstance(row, str) else obx("150039^^MDC", row, MMHG, "1.1.1.1") for row in rows]
    segments = [_header("ORU^R01^ORU_R01", utc(at_s, zone), app, processing, tail), f"PID|||{patient}"]
    segments += [f"PV1||I|{bed}"] * (bed is not None) + [f"OBR|1||||||{utc(at_s, zone)}", *rows, ""]
    return "\r".join(segments).encode(encoding)


def wave_rows(samples, rate_hz, code="150036^^MDC", sub="1.1.1.1", between="^", site=""):
    values = between.join(f"{value:.1f}" for value in samples)
    rate = [obx("68320^MDC_ATTR_SAMP_RATE^MDC", rate_hz, sub=f"{sub}.1")] if rate_hz else []
    return [obx(code, values, MMHG, sub, kind="NA") + "|" * 9 + site, *rate]


def adt(trigger, at_s, *places, retired=None, app="HIS"):
    """Each place is a patient, their bed and maybe the one before."""
    segments = [_header(f"ADT^{trigger}", utc(at_s), app), f"EVN|{trigger}|{utc(at_s)}"]
    for patient, bed, *before in places:
        segments += [f"PID|||{patient}", f"PV1||I|{bed}|||{''.join(before)}"]
    return "\r".join([*segments, *[f"MRG|{retired}"] * bool(retired), ""]).encode()


_DAMAGE = [b"", *(bytes([byte]) for byte in b"|^\r-0\xff\\~.+&"), b"9" * 30, b"1e999", b"nan", "²".encode()]


def mangled(dice, count):
    """Seeded damage to messages for beds and patients that nobody else uses."""
    beat, beds = 80 + 20 * np.sin(np.arange(25) / 4), ("junk", "scrap")
    for n in range(count):
        at, bed, patient = n // 4, dice.choice(beds), dice.choice(["J1", "J2", "J3", ""])
        trigger, other = dice.choice(["A01", "A02", "A03", "A13", "A17", "A40"]), dice.choice(beds)
        layout = dice.choice([mindray_wave, ihe_wave, philips, ge, adt])
        if layout is adt:
            body = adt(trigger, START.timestamp() + at, (patient, bed, other), ("J2", other), retired="J3")
        else:
            body = layout(at, [70, 90, 50] if layout in (philips, ge) else beat, bed=bed, patient=patient)
        for _ in range(dice.randint(1, 4)):
            cut = dice.randrange(len(body))
            body = body[:cut] + dice.choice(_DAMAGE) + body[cut + dice.choice([0, 1, 1, 3, 20]) :]
        yield body
