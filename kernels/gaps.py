"""Whether a bedside monitor's packet leaves a gap or may fill one. The ward keeps the gaps themselves."""

from kernels.jit import aside, helper
from kernels.layout import NO_VALUE, Bank, Record
from kernels.samples import u64


@aside
def _may_fill(bank: Bank, packet: Record) -> bool:
    """A resend lies outside the gaps, or between them on seconds that have their values."""
    stay, slot, length = bank.stays[packet.slot], bank.slots[packet.slot], bank.rings.shape[1]
    begin_s = (packet.start_us - stay.origin_us) / 1e6 + packet.index / packet.rate_hz
    first = max(round(begin_s), slot.gaps_from_s)
    stop = min(round(begin_s + packet.count / packet.rate_hz), slot.gaps_until_s, stay.second)
    if packet.count < packet.rate_hz:  # part of a second, which may be the context of the next
        first, stop = max(round(begin_s) - 1, slot.gaps_from_s), min(round(begin_s) + 1, slot.gaps_until_s)
    for second in range(first, stop):
        age = stay.second - second
        if age > length or bank.rings[u64(packet.slot), u64((stay.head - age) % length)] == NO_VALUE:
            return True
    return False


@helper
def concerns_a_gap(bank: Bank, packet: Record, ahead_s: float) -> bool:
    """For a packet that begins so far ahead of its stay's newest sample."""
    return ahead_s >= 1 or (ahead_s <= -1 and not packet.no_line and _may_fill(bank, packet))
