"""Folders of records to one model file."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from monitor.errors import MonitorError
from monitor.evaluation import fit_methods as fitting
from monitor.evaluation.challenge import entries_for
from monitor.evaluation.cohort import Stay, describe
from monitor.evaluation.fit_forecast import fit_forecast
from monitor.forecast.methods import Method
from monitor.forecast.model import Fitted, Model
from monitor.settings.schema import Settings


def _fit_event(stays: list[Stay], event: int, select: bool, say: Callable[[str], None]) -> dict[str, Fitted]:
    wanted = set(entries_for([stay.entry for stay in stays], event))
    stays = [stay for stay in stays if stay.entry in wanted]
    procedures: dict[str, Callable[[fitting.Examples], Method]] = {
        "svm": fitting.select_svm if select else partial(fitting.fit_svm, event=event),
        "kl-nn": fitting.fit_kl_nn,
        "control": partial(fitting.fit_control, event=event),
        "bhattacharyya": partial(fitting.fit_templates, kind="bhattacharyya"),
        "bhattacharyya-kl": partial(fitting.fit_templates, kind="kl"),
    }
    for stay in stays:
        if not 0 < stay.t0_min <= len(stay.map):
            raise MonitorError(f"record {stay.entry.record}: its t0_s lies outside it")
    if not stays:
        say(f"Event {event}: no labelled records, so none of the published methods is fitted.")
        return {}
    minutes, labels = np.array([s.before_t0() for s in stays]), np.array([s.entry.label for s in stays])
    fitted = {}
    for name, procedure in procedures.items():
        try:
            fitted[name] = fitting.fit_and_test(procedure, minutes, labels, [s.entry.subject for s in stays])
        except fitting.TooFewError:
            say(f"Event {event}, {name}: not fitted; it needs three subjects of each label with its inputs.")
        else:
            tally = fitted[name].leave_one_out
            say(f"Event {event}, {name}: leave-one-out {tally.correct}/{tally.total}")
    return fitted


def train(
    folders: list[tuple[Path, list[Stay]]],
    settings: Settings,
    false_per_day: float,
    select: bool,
    say: Callable[[str], None],
) -> Model:
    forecast, report = fit_forecast(
        [stays for _, stays in folders], false_per_day, settings.forecast.hold_min
    )
    everyone = [stay for _, stays in folders for stay in stays]
    return Model(
        fitted_on=[describe(*folder) for folder in folders],
        profile=settings.profile,
        forecast=forecast,
        cross_validation=report,
        events={event: _fit_event(everyone, event, select, say) for event in (1, 2)},
    )


def model_text(model: Model) -> str:
    """To six digits, so that the last bits of another machine's arithmetic rarely show."""
    plain = json.loads(msgspec.json.encode(model), parse_float=lambda text: float(f"{float(text):.6g}"))
    return "{\n" + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in plain.items()) + "\n}\n"
