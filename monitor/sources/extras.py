"""Libraries that only some users need."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from monitor.errors import MonitorError
from monitor.text import printable


def load_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise MonitorError(
            f"{purpose} needs the `{extra}` extra, which is not installed: pip install "
            f"{module.partition('.')[0]}"
        ) from None


@contextmanager
def reading(what: str) -> Iterator[None]:
    """A library raises whatever a damaged file happens to cause."""
    try:
        yield
    except MonitorError:
        raise
    except Exception as error:  # noqa: BLE001
        raise MonitorError(f"it cannot be read as {what} ({printable(str(error), 200)})") from None
