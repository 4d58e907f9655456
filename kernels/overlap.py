"""What a packet that is not used says, beside what the stay's window holds for the same time."""

import math

from kernels.jit import aside, helper, max, min
from kernels.layout import MEAN, NO_VALUE, Bank, Record, Samples
from kernels.samples import u64

PULSE_MMHG = 10.0
NEAR_S = 4  # twin gateways may stamp the same flush this far apart


@helper
def _held(bank: Bank, slot: int, second: int) -> int:
    """The window's value for a second. The one being collected has none yet, so the last stands in."""
    stay, length = bank.stays[slot], bank.rings.shape[1]
    age = max(stay.second - second, 1)
    if age > length or second > stay.second:
        return NO_VALUE
    return int(bank.rings[u64(slot), u64((stay.head - age) % length)])


@helper
def _share_valid_near(bank: Bank, slot: int, second: int) -> float:
    first, last = second - NEAR_S, min(second + NEAR_S, bank.stays[slot].second)
    valid = 0
    for near in range(first, last + 1):
        valid += _held(bank, slot, near) != NO_VALUE
    return valid / (last + 1 - first) if second <= last else 0.0


@aside
def compare(rules: Record, bank: Bank, packet: Record, samples: Samples, n: int) -> None:
    """Write the mean of its first n samples, or if the window has their time, both means where clean."""
    first_s = (packet.start_us - bank.stays[packet.slot].origin_us) / 1e6
    low = rules.paper_min_mmhg if rules.paper else rules.zero_mmhg
    high = rules.paper_max_mmhg if rules.paper else rules.sample_max_mmhg
    total = shared_total = held_total = share = 0.0
    count = shared = 0
    lowest, highest = math.inf, -math.inf
    second, held, packet.is_compared = -(1 << 62), NO_VALUE, False
    for at in range(n):
        own_second = math.floor(first_s + (packet.index + at + 0.2) / packet.rate_hz)
        if own_second != second:
            second, held = own_second, _held(bank, packet.slot, own_second)
            share = _share_valid_near(bank, packet.slot, second)
            packet.is_compared |= share > 0
        value = float(samples[u64(packet.offset + at * packet.channels)])
        if low <= value <= high:
            total, count = total + value, count + 1
            lowest, highest = min(lowest, value), max(highest, value)
            if share == 1:
                shared_total, held_total, shared = shared_total + value, held_total + held, shared + 1
    packet.mmhg, packet.has_pulse = total / max(count, 1), highest - lowest >= PULSE_MMHG
    if packet.kind == MEAN:  # which has a pulse unless it says otherwise
        swing = (
            samples[packet.offset + 1] - samples[packet.offset + 2]
            if packet.channels >= 3 and n
            else math.nan
        )
        packet.has_pulse = count > 0 and not swing < rules.min_pulse_mmhg
    if packet.is_compared:
        total, count = shared_total, shared
    packet.valid_s = count / packet.rate_hz
    packet.own_mmhg, packet.held_mmhg = total / max(count, 1), held_total / max(shared, 1)
