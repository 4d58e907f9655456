"""Ways to read a file, as keywords and as a saved layout."""

import json
import re
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import msgspec

from monitor.errors import MonitorError
from monitor.sources.recording import Choices
from monitor.text import read_toml

MAX_BYTES = 100_000
_NAMES = [field.name for field in fields(Choices)]


def _checked(values: dict[str, Any], where: str) -> Choices:
    for name in values.keys() - _NAMES:
        raise MonitorError(f"{where}unknown key `{name}`; there are: {', '.join(_NAMES)}")
    try:
        return msgspec.convert(values, Choices)
    except msgspec.ValidationError as error:
        raise MonitorError(f"{where}{str(error).replace('`$.', '`')}") from None


def choices_from(saved: Path | None, given: dict[str, Any]) -> Choices:
    """What is given, over what a saved layout says."""
    layout = asdict(_checked(read_toml(saved, MAX_BYTES), f"{saved}: ")) if saved else {}
    plain = {
        name: value.item() if hasattr(value, "item") else value
        for name, value in given.items()
        if value is not None
    }
    return _checked(layout | plain, "")


def layout_text(choices: Choices) -> str:
    """As TOML, whose strings and numbers are JSON's."""
    given = ((name, value) for name, value in asdict(choices).items() if value is not None)
    return "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in given)


def as_keywords(advice: str) -> str:
    """A message's options, as `monitor.analyze` spells them."""

    def spelt(option: re.Match[str]) -> str:
        name = "rate_hz" if option[1] == "rate" else option[1].replace("-", "_")
        return f"{name}=" if name in _NAMES else option[0]

    return re.sub(r"--([a-z]+(?:-[a-z]+)*)", spelt, advice)
