"""Every alarm that there is. The ward, the page, the metrics and PCD-04 all take their traits from here."""

from typing import Literal, NamedTuple


class Condition(NamedTuple):
    kind: Literal["physiological", "technical", "advisory"]
    priority: Literal["low", "medium", "high"]
    """The highest that it reaches."""
    name: str
    """On the screen."""
    code: str = ""
    """Its event in PCD-04, where the nomenclature has one. Several share each: see `own_code`."""
    hides_signal: bool = False
    """While it is open, the patient's pressure is not being measured."""
    of_a_feed: bool = False
    """It stays behind when the patient moves, because the new bed's feed is judged afresh."""
    ends_when_acknowledged: bool = False
    """Only a person can settle it."""
    is_collapse: bool = False
    """It may be an arrest. If it begins or worsens in a pause, and goes on, it ends the pause."""
    of_a_place: bool = False
    """It is the bed's, whoever is in it or if nobody is, and says nothing of the patient."""


_LOW = "196670^MDC_EVT_LO^MDC"
_COMM_LOST = "196748^MDC_EVT_COMM_LOST^MDC"
_ARTEFACT = "197040^MDC_EVT_WAVE_ARTIF_ERR^MDC"

CONDITIONS = {
    "forecast": Condition("advisory", "low", "Episode possible"),
    # The patient's pressure, from the mildest to the worst:
    "maybe": Condition("physiological", "low", "Some low MAP", _LOW),
    "fall": Condition("physiological", "medium", "MAP far under target", _LOW),
    "risk": Condition("physiological", "medium", "MAP often low", _LOW),
    "episode": Condition("physiological", "high", "Hypotensive episode", _LOW),
    "severe": Condition("physiological", "high", "Severe low MAP", _LOW, is_collapse=True),
    # The line and the monitor:
    "no-pulse": Condition("technical", "high", "No pulse", is_collapse=True),
    "feed-silent": Condition("technical", "medium", "No data", _COMM_LOST, hides_signal=True, of_a_feed=True),
    "signal-unusable": Condition("technical", "medium", "Signal unusable", _ARTEFACT, hides_signal=True),
    "no-line": Condition("technical", "medium", "No arterial line", hides_signal=True, of_a_feed=True),
    "frozen": Condition("technical", "medium", "Signal frozen"),
    "feed-conflict": Condition("technical", "medium", "Two monitors", of_a_feed=True),
    "feed-late": Condition("technical", "medium", "Data late", of_a_feed=True),
    "patient-doubt": Condition("technical", "medium", "Check who this is", ends_when_acknowledged=True),
    "damping": Condition("technical", "low", "Line may be damped", of_a_feed=True),
    # The bed, with or without a patient:
    "refused": Condition("technical", "medium", "Values refused", of_a_place=True),
    "test": Condition("technical", "high", "TEST ALARM", ends_when_acknowledged=True, of_a_place=True),
    # The system itself:
    "not-storing": Condition("technical", "medium", "Not storing"),
    "journal-damaged": Condition("technical", "medium", "Journal damaged", ends_when_acknowledged=True),
    "journal-replaced": Condition("technical", "medium", "Journal replaced", ends_when_acknowledged=True),
    "overload": Condition("technical", "medium", "Overload"),
    "ward-full": Condition("technical", "medium", "Ward full"),
    "partner-lost": Condition("technical", "medium", "No spare system"),
    "partner-differs": Condition("technical", "medium", "Spare disagrees"),
    "not-delivering": Condition("technical", "medium", "Alarms not sent on"),
    "no-listener": Condition("technical", "medium", "Monitors not heard"),
    "no-dashboard": Condition("technical", "medium", "Screens are off"),
    "restarted": Condition("technical", "low", "Part restarted"),
    "daemon-lost": Condition("technical", "high", "System lost", _COMM_LOST),  # hl7-out raises it
}

OF_A_PATIENT = tuple(
    name
    for name, one in CONDITIONS.items()
    if one.priority != "low" and (one.kind == "physiological" or one.is_collapse)
)
"""Those that call because the patient may be sick."""
STORY = tuple(name for name, condition in CONDITIONS.items() if condition.kind == "physiological")
"""Of these, a bed shows only the last that is open."""


def condition_of(name: str) -> Condition:
    """Also for one that only a later release knows."""
    return CONDITIONS.get(name) or Condition("technical", "medium", name.replace("-", " ").capitalize())


def is_of_a_place(name: str) -> bool:
    return name in CONDITIONS and CONDITIONS[name].of_a_place


def own_code(name: str) -> str:
    """The event in PCD-04 that is this condition's alone. HL7 keeps systems named 99… for private use."""
    return f"{name}^MDCX_EVT_{name.upper().replace('-', '_')}^99AHE"
