"""A second sender for one bed. Its packets are not used, so they must be listened to here.

Resends and twin gateways agree with the window. Backlogs and strays do not keep the pace of real time.
"""

from kernels.layout import MEAN, Record
from monitor.ward.bed import Moment
from monitor.ward.book import alarms
from monitor.ward.rules import feed
from monitor.ward.stay import Unused

BLOCK_S, BLOCK_SAMPLES = 20.0, 3  # long enough to average out beats, and stamps that differ a little
PACE_S = 5.0
APART_MMHG, APART_SHARE = 8.0, 0.11
FAR_APART_MMHG = 25.0  # for a second or two of wave
LONGEST_QUIET_S = 600


def _apart_mmhg(mmhg: float) -> float:
    return min(max(APART_MMHG, APART_SHARE * mmhg), 2 * APART_MMHG)


def contest(at: Moment, message: str, for_s: float = 60) -> None:
    source = at.stay.source
    source.contested_until_s = max(source.contested_until_s, at.elapsed_s + round(for_s))
    source.is_contested = True
    alarms.enter(at, feed.conflict(at.stay, message))


def close_minute(at: Moment) -> None:
    source = at.stay.source
    if source.is_contested and at.elapsed_s >= source.contested_until_s:
        settle(at)


def settle(at: Moment) -> None:
    source = at.stay.source
    source.unused, source.rival_mmhg, source.contested_until_s, source.is_contested = None, None, 0, False
    alarms.enter(at, feed.conflict(at.stay, "One feed is left"))


def listen(at: Moment, packet: Record, now: float, is_other_patient: bool = False) -> None:
    """Take note of a packet that was not used although the stay's own feed is live."""
    source, valid_s = at.stay.source, float(packet["valid_s"])
    has_own_time = bool(packet["is_compared"]) or is_other_patient
    own = float(packet["own_mmhg"])
    held = float(packet["held_mmhg"]) if packet["is_compared"] else at.stay.slot.recent_mmhg(valid_s)
    # A second monitor with a pulse, where the one in use has long had none, is no twin of it.
    is_unheard = (
        packet["sender"] != at.stay.slot.sender and packet["has_pulse"] and at.stay.counters.unusable_s >= 60
    )
    is_other_patient |= bool(is_unheard and held is None)
    if not valid_s or (held is None and not is_other_patient):
        return
    block = source.unused = source.unused or Unused(began=now, first_s=valid_s)
    block.seconds += valid_s
    block.samples += valid_s * float(packet["rate_hz"])
    block.own_sum += own * valid_s
    block.held_sum += (held or own) * valid_s
    if packet["kind"] == MEAN or valid_s > 0.9:  # less of a wave is part of a beat
        limit_mmhg = _apart_mmhg(own) if packet["kind"] == MEAN or valid_s >= 3 else FAR_APART_MMHG
        block.apart_s += valid_s if abs(own - (held or own)) > limit_mmhg else 0
    # One flush that a twin stamps a little later must not outweigh the rest.
    block.above_sum += min(max(own - (held or own), -FAR_APART_MMHG), FAR_APART_MMHG) * valid_s
    block.needs_pace |= not has_own_time
    waited_s = now - block.began
    if (
        block.seconds < BLOCK_S
        or block.samples < BLOCK_SAMPLES - 0.5
        or (block.needs_pace and waited_s < PACE_S)
    ):
        return
    source.unused = None
    if block.needs_pace and not 0.5 <= (block.seconds - block.first_s) / waited_s <= 2:
        return
    # Senders that win in turn cancel in the mean, so packets are also judged one by one.
    own, held = block.own_sum / block.seconds, block.held_sum / block.seconds
    if (
        is_other_patient
        or abs(block.above_sum) > _apart_mmhg(held) * block.seconds
        or block.apart_s > block.seconds / 2
    ):
        source.rival_mmhg = own
        message = f"Two senders disagree: MAP {held:.0f} mmHg is shown, and the other sends {own:.0f}"
        contest(at, message, min(60 + block.seconds, LONGEST_QUIET_S))
