"""The entry point: a batch of packets moves all their stays forward in sample time."""

import builtins
import math

from kernels.beats import find_beats, trace_wave
from kernels.gaps import concerns_a_gap
from kernels.jit import aside, helper, kernel, max, min
from kernels.lateness import time_lateness
from kernels.layout import (
    DONE,
    LANES,
    MAX_PACKET_S,
    MISSING,
    NOTICE,
    PACKET_BEATS,
    PACKET_WAVE_S,
    PENDING,
    PROBATION_PACKETS,
    REFERRED,
    SHARED,
    WAITING,
    WAVE_HZ,
    WAVEFORM,
    Bank,
    Record,
    Samples,
    Table,
)
from kernels.minutes import pass_minutes
from kernels.overlap import compare
from kernels.seconds import close_means, close_wave, collect_means, collect_wave
from kernels.shortcuts import repeat_second, run_paper
from kernels.window import push_second

SLACK = 1e-6  # rounding must not move a sample that lies on a second's edge
MAX_INTERVAL_S = 60.0
MIN_OVERLAP_S = 1.0  # less of a wave is part of a beat, and says nothing of its mean


def rows_needed(window_s: int) -> int:
    """The most rows that one packet, and the gap before it, can write."""
    return 3 * (MAX_PACKET_S + builtins.max(window_s, 3600) + 240)


@helper
def _first_index(second: int, shift: float, rate_hz: float) -> int:
    """The first sample at or after a second of the stream, whose sample 0 lies `shift` into second 0."""
    return math.ceil((second - shift) * rate_hz - SLACK)


@helper
def _second_of(index: int, shift: float, rate_hz: float) -> int:
    return math.floor(shift + (index + SLACK) / rate_hz)


@helper
def _switch_kind(stay: Record, kind: int) -> None:
    stay.kind, stay.pending, stay.last_quality = kind, 0, MISSING
    stay.repeat_s = stay.fillers = stay.numeric_pulse = 0
    for channel in range(3):
        stay.second_sum[channel], stay.second_count[channel] = 0.0, 0


@helper
def _walk(
    rules: Record,
    bank: Bank,
    sheet: Record,
    beats: Table,
    packet: Record,
    samples: Samples,
    index: int,
    rows: Table,
    used: int,
) -> int:
    """Take a packet's samples from `index` on, second by second."""
    slot, rate_hz, channels = packet.slot, packet.rate_hz, packet.channels
    stay, base, stop = bank.stays[slot], slot * PENDING, packet.index + packet.count
    stay.until_us = packet.start_us + round(stop * 1e6 / rate_hz)
    whole, part_us = divmod(packet.start_us - stay.origin_us, 1_000_000)
    shift = part_us / 1e6
    resume = whole + _second_of(index, shift, rate_hz)
    drained = stay.second + max(bank.rings.shape[1], 60 * rules.episode_window_min) + 60
    if stay.kind != packet.kind:
        _switch_kind(stay, packet.kind)
    stay.expected, stay.demo, stay.zoneless = rate_hz, packet.demo, packet.zoneless
    stay.is_held = packet.held
    per_second, clock = int(rate_hz), (whole, shift, WAVE_HZ / rate_hz)
    quality, mean, systolic, diastolic = MISSING, math.nan, math.nan, math.nan
    is_on_edge = False  # of a second that holds a whole number of samples
    wants_only_means = rules.paper and not (rules.paper_extremes or rules.keep_wave)
    takes_runs = wants_only_means and packet.kind == WAVEFORM and per_second == rate_hz

    while index < stop:
        if takes_runs and stay.second >= resume and stay.pending == 0:
            start = packet.offset + index - packet.index
            seconds = min(stop - index, len(samples) - LANES - start - 1) // per_second
            if index == _first_index(stay.second - whole, shift, rate_hz):
                index += per_second * run_paper(rules, bank, slot, samples, start, per_second, seconds)
                if index == stop:
                    break
        start, n, whole_second = packet.offset + (index - packet.index) * channels, 0, True
        if stay.second < resume:
            if stay.second >= drained and resume - stay.second >= 60:
                skipped_min = (resume - stay.second) // 60  # the window is empty, and stays so
                stay.second += 60 * skipped_min
                pass_minutes(stay, skipped_min)
                continue
        elif rate_hz < 1.0:
            # A slow value stands for each second that ends within its period.
            if stay.second >= whole + _second_of(index + 1, shift, rate_hz):
                index += 1
                continue
            n = 1
        else:
            if is_on_edge:
                edge = index + per_second
            else:
                edge = max(_first_index(stay.second + 1 - whole, shift, rate_hz), index)
            is_on_edge = per_second == rate_hz and edge > index
            whole_second = edge <= stop
            n = min(edge, stop) - index
            index += n

        if packet.kind == WAVEFORM:
            ticks = 0
            if not rules.paper:
                ticks = trace_wave(rules, stay, sheet, beats, samples, start, n, index - n, clock)
            if whole_second:
                quality, mean, systolic, diastolic = close_wave(rules, bank, slot, samples, start, n)
            if ticks:  # only now, or the processor would stand waiting for the ticks to be stored
                find_beats(rules, stay, sheet, beats, ticks)
            if not whole_second:
                collect_wave(stay, samples, start, n, bank.pending, base)
                break
        else:
            collect_means(rules, stay, samples, start, n, channels)
            if not whole_second:
                break
            quality, mean, systolic, diastolic = close_means(rules, stay)
        used = push_second(rules, bank, slot, quality, mean, systolic, diastolic, rows, used)
        if rate_hz < 1.0 and n:
            until_s = whole + _second_of(index + 1, shift, rate_hz)
            repeat_second(rules, bank, slot, quality, mean, systolic, diastolic, until_s - stay.second)

    stay.packets += 1
    stay.sender, stay.no_line = packet.sender, packet.no_line
    stay.interval_s = packet.interval_s or min(packet.count / rate_hz, MAX_INTERVAL_S)
    if not packet.interval_s and 1 / rate_hz > MAX_INTERVAL_S + 1:
        stay.interval_s = 1.2 / rate_hz  # the header's field cannot say so much
    stay.interval_s = max(stay.interval_s, bank.slots[slot].batch_s)
    return used


@helper
def _needs_the_ward(rules: Record, bank: Bank, packet: Record, now: float) -> bool:
    """Whether this is more than the next packet of a running stream."""
    stay, slot = bank.stays[packet.slot], bank.slots[packet.slot]
    if not slot.open or packet.end or (packet.patient != 0 and packet.patient != stay.patient):
        return True
    if packet.bedside and (packet.patient != stay.patient or packet.no_line != stay.no_line):
        return True
    if packet.demo and not stay.demo:
        return True
    ahead_s = (packet.start_us - stay.until_us) / 1e6 + packet.index / packet.rate_hz
    if ahead_s > rules.jump_s + (now - slot.heard) + slot.away_s:
        return True
    if packet.bedside and concerns_a_gap(bank, packet, ahead_s):
        return True
    return bool(stay.packets <= PROBATION_PACKETS and ahead_s < -rules.jump_s)


@aside
def _weigh_overlap(rules: Record, bank: Bank, packet: Record, samples: Samples, seen: float) -> None:
    """For a packet whose stay has had its stream's first `seen` samples: count and compare the duplicates."""
    overlap = seen - packet.index
    # A sample is new if most of its period is, which forgives senders that stamp each packet.
    packet.duplicates = min(max(math.ceil(seen - 0.5) - packet.index, 0), packet.count)
    if packet.bedside and packet.sender != bank.stays[packet.slot].sender and overlap > SHARED * packet.count:
        packet.duplicates = packet.count  # one sender at a time
    if packet.duplicates == packet.count:
        compare(rules, bank, packet, samples, packet.count)
    elif overlap >= max(0.25, MIN_OVERLAP_S * packet.rate_hz * (packet.kind == WAVEFORM)):
        # Two senders whose packets overlap would otherwise take turns, and be averaged.
        compare(rules, bank, packet, samples, max(packet.duplicates, 1))


@kernel
def advance(
    all_rules: Table,
    bank: Bank,
    sheets: Table,
    beats: Table,
    packets: Table,
    samples: Samples,
    rows: Table,
    reserve: int,
    now: float,
    wall_s: float,
) -> int:
    """Run the WAITING packets in order and return the number of rows written.

    A packet that needs the ward becomes REFERRED, and its stay's later packets keep waiting. So do all
    the rest once fewer than `reserve` rows are free, or the tape or the beats are nearly full.
    The clocks only mark stays as heard from, or as late. With a `wall_s` of NaN, none is late.
    Beats are written to `beats` unless it has no rows.
    """
    rules, sheet = all_rules[0], sheets[0]
    used = 0
    for at in range(len(packets)):
        packet = packets[at]
        slot = bank.slots[packet.slot]
        if packet.verdict != WAITING or slot.blocked:
            continue
        if len(rows) - used < reserve or len(bank.tape) - bank.taped[0] < PACKET_WAVE_S:
            break
        if 0 < len(beats) < sheet.found + PACKET_BEATS:
            break
        if packet.kind == NOTICE:
            packet.verdict = REFERRED
            break
        if not packet.vetted and _needs_the_ward(rules, bank, packet, now):
            compare(rules, bank, packet, samples, packet.count)
            packet.verdict, slot.blocked = REFERRED, True
            if packet.bedside:
                break  # it may move a patient, so no bed may run ahead of it
            continue
        seen = (bank.stays[packet.slot].until_us - packet.start_us) / 1e6 * packet.rate_hz
        packet.duplicates, packet.valid_s = 0, 0.0
        if seen - packet.index > SHARED or not packet.count:  # less overlap than this changes nothing
            _weigh_overlap(rules, bank, packet, samples, seen)
        if packet.duplicates < packet.count:
            first_new = packet.index + packet.duplicates
            used = _walk(rules, bank, sheet, beats, packet, samples, first_new, rows, used)
            if not math.isnan(wall_s):
                time_lateness(rules, slot, packet, bank.stays[packet.slot].until_us / 1e6, now, wall_s)
            slot.heard, slot.away_s, slot.dirty = now, 0.0, True
        packet.verdict = DONE
    for at in range(len(packets)):
        bank.slots[packets[at].slot].blocked = False
    return used
