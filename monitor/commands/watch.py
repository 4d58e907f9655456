"""`watch`."""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated

from rich.live import Live
from typer import Option

from monitor.clients.board import Board
from monitor.clients.control import Control
from monitor.clients.subscriber import Subscriber
from monitor.commands import options
from monitor.commands.views import ward_table
from monitor.errors import DaemonUnavailableError
from monitor.offline.lines import event_line
from monitor.protocol.events import Link, Status

REDRAW_S = 0.25


def _show_table(subscriber: Subscriber, done: Callable[[], bool], beds: Sequence[str]) -> None:
    board, next_draw = Board(), 0.0
    with Live(auto_refresh=False) as live:
        while not done():
            for message in subscriber.poll(REDRAW_S):
                board.apply(message)
            if time.monotonic() >= next_draw:
                next_draw = time.monotonic() + REDRAW_S
                live.update(ward_table(board, live.console.height, beds), refresh=True)
        board.trouble = "this view has stopped"
        live.update(ward_table(board, live.console.height), refresh=True)


def show(
    subscriber: Subscriber, done: Callable[[], bool], beds: Sequence[str] = (), statuses: bool = True
) -> None:
    """A live table on a terminal, and otherwise a line for each event."""
    if sys.stdout.isatty():
        _show_table(subscriber, done, beds)
    while not done():
        for message in subscriber.poll(REDRAW_S):
            if statuses or not isinstance(message, Status):
                print(event_line(message), flush=True)


def _print_events(subscriber: Subscriber, done: Callable[[], bool]) -> None:
    troubled = False
    while not done():
        messages = []
        for message in subscriber.poll(REDRAW_S):
            if isinstance(message, Link):
                options.say(event_line(message))
                troubled |= message.state != "connected"
                if not troubled:
                    continue  # a connection that simply works is no event
            messages.append(message)
        options.print_json(messages)


def watch(
    bed: options.Beds = None,
    json: options.Json = False,
    seconds: Annotated[bool, Option("--seconds", help="Print each second too.")] = False,
    from_start: Annotated[bool, Option("--from-start", help="Begin with every stored event.")] = False,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Show the beds live, or print their events as they come."""
    endpoints, key_file = options.reach(options.settings_from(config), host, key)
    stop = options.stop_on_signals()
    with Subscriber(
        *bed or (), endpoints=endpoints, key=key_file, seconds=seconds, from_start=from_start
    ) as events:
        if bed:
            with suppress(DaemonUnavailableError), Control(endpoints, key=key_file, timeout_s=1) as control:
                for name in set(bed) - {state.bed for state in control.snapshot(*bed).beds}:
                    options.say(f"warning: the daemon has no bed named {name!r} yet")
        if json:
            _print_events(events, stop.is_set)
        else:
            show(events, stop.is_set, bed or ())
