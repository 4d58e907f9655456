"""One line of `check`."""

from typing import Literal, NamedTuple

from monitor.text import printable


class Finding(NamedTuple):
    verdict: Literal["ok", "advice", "FAILED"]
    subject: str
    text: str
    """With the remedy, unless all is well."""

    @property
    def is_fault(self) -> bool:
        return self.verdict == "FAILED"

    def __str__(self) -> str:
        return f"{self.verdict:<7}{self.subject}: {printable(self.text, 2000)}"
