"""The notice that a patient's token has become a keyed one.

It is a `merge` with an id of its own form, so that a daemon that knows nothing of keys follows it too.
"""

from monitor.protocol.notices import Notice, Placement

ID_PREFIX = "rekey:"


def rekeying(keyed: int, unkeyed: int, at_us: int) -> Notice:
    return Notice(f"{ID_PREFIX}{keyed:x}", "merge", at_us, (Placement(keyed), Placement(unkeyed)))


def is_rekeying(notice: Notice) -> bool:
    return notice.event == "merge" and len(notice.patients) == 2 and notice.id.startswith(ID_PREFIX)
