"""Telling whoever restarts the daemon how it is: by messages to systemd, and by exiting when stuck."""

import faulthandler
import os
import signal
import socket
from contextlib import suppress

STUCK_S = 30


def notify(state: str) -> None:
    """Tell the service manager, if there is one. Its absence or failure must not stop the monitoring."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def still_alive() -> None:
    """Unless this is called again in time, the process says where it is stuck, and exits."""
    notify("WATCHDOG=1")
    faulthandler.dump_traceback_later(STUCK_S, exit=True, file=2)  # which needs no help from the interpreter
    signal.alarm(STUCK_S + 2)  # in case it is the log that is stuck


def stopping() -> None:
    notify("STOPPING=1")
    faulthandler.cancel_dump_traceback_later()
    signal.alarm(0)
