"""`test-alarm`."""

import time
import urllib.request
from collections.abc import Callable
from http.client import HTTPException
from typing import Annotated
from urllib.parse import quote

import msgspec
from typer import Exit, Option

from monitor.clients.control import RawControl
from monitor.commands import options
from monitor.commands.care import BedName, By
from monitor.errors import MonitorError
from monitor.protocol.control import MAX_TEST_S, TEST_S, Receipts, StartTest
from monitor.protocol.events import Alarm
from monitor.text import printable

WAIT_S = 20.0
SCREEN_S = 3.0  # an open page has asked by then

# By route: its name, what taking the call means, and what to do if it did not or is not there.
_ROUTES = {
    "dashboard": ("page", "a screen has shown it", "is the dashboard running, and does it show this bed?"),
    "prometheus": ("Prometheus", "it has scraped the call", "is it scraping, and is metrics.beds set?"),
    "alertmanager": (
        "Alertmanager",
        "it has the alert",
        "is it there, and has Prometheus loaded paging.yml?",
    ),
    "hl7-out": ("alarm manager", "it has accepted the alert", "`ahe-monitor status` says why"),
}


def _has_alert(url: str, call: str) -> bool:
    """Whether it would page: one that is silenced does not count."""
    wanted = quote(f'call="{call}"')
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        query = f"{url.rstrip('/')}/api/v2/alerts?filter={wanted}&silenced=false&inhibited=false"
        with opener.open(query, timeout=2) as answer:
            return bool(msgspec.json.decode(answer.read(1_000_000), type=list))
    except (OSError, ValueError, HTTPException, msgspec.DecodeError):
        return False


def _gather(ask: Callable[[], list[Receipts]], wait_s: float) -> Receipts:
    routes, taken_by, on_screen, began = set[str](), set[str](), False, time.monotonic()
    while True:
        for receipts in ask():
            routes.update(receipts.routes)
            taken_by.update(receipts.taken_by)
            on_screen |= receipts.on_screen
        waited_s = time.monotonic() - began
        if waited_s > wait_s or (routes <= taken_by and (on_screen or waited_s > SCREEN_S)):
            return Receipts(sorted(routes), sorted(taken_by), on_screen)
        time.sleep(0.2)


def _line(route: str, receipts: Receipts) -> str:
    name, meaning, remedy = _ROUTES[route]
    if route not in receipts.routes:
        return f"{name}: not in use"
    if route not in receipts.taken_by:
        return f"{name}: DID NOT TAKE IT: {remedy}"
    if route == "dashboard" and not receipts.on_screen:
        meaning = "the dashboard has it, but no screen is open"
    return f"{name}: took it: {meaning}"


def test_alarm(
    bed: BedName,
    by: By,
    seconds: Annotated[float, Option(min=5, max=MAX_TEST_S, help="For how long it calls.")] = TEST_S,
    alertmanager: Annotated[
        str | None, Option(metavar="URL", help="Ask this Alertmanager too, such as http://127.0.0.1:9093.")
    ] = None,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Send a marked test call along a bed's own routes. Exits 0 only if each route in use took it."""
    if alertmanager and not alertmanager.startswith(("http://", "https://")):
        raise MonitorError(f"--alertmanager takes an address that begins http://, not {alertmanager!r}")
    daemons, key_file = options.reach(options.settings_from(config), host, key)
    with RawControl(daemons, key=key_file) as control:
        events = control.act(StartTest(bed=bed, by=by, seconds=seconds))
        call = next(str(one.call) for one in events if isinstance(one, Alarm) and one.calls)
        print(
            f"A test alarm is calling for bed {bed}, for {seconds:g} s or until it is acknowledged.",
            flush=True,
        )

        def ask() -> list[Receipts]:
            found = control.receipts(call)
            if alertmanager:
                found.append(Receipts(["alertmanager"], ["alertmanager"] * _has_alert(alertmanager, call)))
            return found

        receipts = _gather(ask, min(WAIT_S, seconds))
    for route in _ROUTES:
        if route != "alertmanager" or alertmanager:
            print(_line(route, receipts))
    for address, why in control.missed.items():
        print(printable(f"daemon at {address}: DID NOT TAKE IT: {why}"))
    if not receipts.taken_by:
        raise MonitorError("no route took the test, so an alarm of this bed would reach nobody")
    print("Only a person can tell whether the pager rang.")
    raise Exit(1 if control.missed or receipts.routes != receipts.taken_by else 0)
