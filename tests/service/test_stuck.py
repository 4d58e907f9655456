"""A daemon whose loop hangs exits, so that whatever supervises it starts another."""

import signal

from tests.harness import patched, wait_for

HANGS = """
import ctypes, signal
from monitor.service import supervision

supervision.STUCK_S = 3
# In a call that keeps the interpreter's lock, as a kernel does.
signal.signal(signal.SIGUSR1, lambda *_: ctypes.PyDLL(None).sleep(600))
"""


def test_it_says_where_it_is_stuck_and_exits(site):
    daemon, control = site.serve(program=patched(HANGS)), site.control()
    wait_for(lambda: control.health().uptime_s > 4)
    daemon.send_signal(signal.SIGUSR1)
    assert daemon.wait(30) == 1
    assert "daemon.py" in site.log().partition("Timeout")[2]
