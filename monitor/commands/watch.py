"""`watch`."""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

from rich.live import Live
from typer import Option

from monitor.clients.board import Board
from monitor.clients.control import Control
from monitor.clients.subscriber import Subscriber
from monitor.clients.subscription import Message, is_position
from monitor.commands import options
from monitor.commands.views import ward_table
from monitor.errors import DaemonUnavailableError, MonitorError
from monitor.files import replace_file
from monitor.protocol.events import Link, Status
from monitor.review.lines import Lines
from monitor.text import read_text

REDRAW_S = 0.25


def _show_table(subscriber: Subscriber, done: Callable[[], bool], zone: tzinfo, beds: Sequence[str]) -> None:
    board, next_draw = Board(), 0.0
    with Live(auto_refresh=False) as live:
        while not done():
            for message in subscriber.poll(REDRAW_S):
                board.apply(message)
            if time.monotonic() >= next_draw:
                next_draw = time.monotonic() + REDRAW_S
                live.update(ward_table(board, live.console.height, beds, zone), refresh=True)
        board.trouble = "this view has stopped"
        live.update(ward_table(board, live.console.height, (), zone), refresh=True)


def _print_lines(lines: Lines, statuses: bool, messages: list[Message]) -> None:
    for message in messages:
        if statuses or not isinstance(message, Status):
            print(lines.of(message), flush=True)


def show(
    subscriber: Subscriber,
    done: Callable[[], bool],
    zone: tzinfo,
    beds: Sequence[str] = (),
    statuses: bool = True,
) -> None:
    """A live table on a terminal, and otherwise a line for each event."""
    if sys.stdout.isatty():
        _show_table(subscriber, done, zone, beds)
    lines = Lines(zone)
    while not done():
        _print_lines(lines, statuses, subscriber.poll(REDRAW_S))


def _print_events(
    subscriber: Subscriber, done: Callable[[], bool], lines: Lines, json: bool, file: Path | None
) -> None:
    troubled, kept = False, subscriber.position
    while not done():
        messages = []
        for message in subscriber.poll(REDRAW_S):
            if json and isinstance(message, Link):
                options.say(lines.of(message))
                troubled |= message.state != "connected"
                if not troubled:
                    continue  # a connection that simply works is no event
            messages.append(message)
        if json:
            options.print_json(messages)
        else:
            _print_lines(lines, True, messages)
        if file and subscriber.position != kept:
            kept = subscriber.position
            replace_file(file, f"{kept}\n".encode())


def watch(
    bed: options.Beds = None,
    json: options.Json = False,
    seconds: Annotated[bool, Option("--seconds", help="Print each second too.")] = False,
    from_start: Annotated[bool, Option("--from-start", help="Begin with every stored event.")] = False,
    position_file: Annotated[
        Path | None,
        Option(metavar="FILE", help="Keep the position here, and go on from it at the next start."),
    ] = None,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Show the beds live, or print their events as they come."""
    settings, stop, position = options.settings_from(config), options.stop_on_signals(), None
    endpoints, key_file = options.reach(settings, host, key)
    if position_file:
        options.check_output(position_file)
        position = read_text(position_file, 200).strip() if position_file.exists() else ""
        if position and not is_position(position):
            raise MonitorError(f"{position_file} holds something else than a position; name another file")
    with Subscriber(
        *bed or (),
        endpoints=endpoints,
        key=key_file,
        seconds=seconds,
        from_start=from_start,
        position=position,
    ) as events:
        if bed:
            with suppress(DaemonUnavailableError), Control(endpoints, key=key_file, timeout_s=1) as control:
                for name in set(bed) - {state.bed for state in control.snapshot(*bed).beds}:
                    options.say(f"warning: the daemon has no bed named {name!r} yet")
        if json or position_file:
            _print_events(events, stop.is_set, Lines(settings.zone), json, position_file)
        else:
            show(events, stop.is_set, settings.zone, bed or ())
