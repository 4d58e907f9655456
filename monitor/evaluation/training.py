"""Folders of records to one model file."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import sklearn

from monitor.errors import MonitorError
from monitor.evaluation import fit_methods as fitting
from monitor.evaluation.challenge import entries_for
from monitor.evaluation.cohort import Stay, describe
from monitor.evaluation.fit_forecast import fit_forecast
from monitor.evaluation.manifest import Entry
from monitor.forecast.methods import Method
from monitor.forecast.model import Fitted, Model
from monitor.forecast.statistics import Floats, Minutes
from monitor.settings.schema import Settings


def _examples(stays: list[Stay], entries: list[Entry]) -> tuple[Minutes, Floats, list[str]]:
    wanted = set(entries)
    stays = [stay for stay in stays if stay.entry in wanted]
    for stay in stays:
        if not 0 < stay.t0_min <= len(stay.map):
            raise MonitorError(f"record {stay.entry.record}: its t0_s lies outside it")
    minutes, labels = np.array([s.before_t0() for s in stays]), np.array([s.entry.label for s in stays])
    return minutes, labels, [stay.entry.subject for stay in stays]


def _fit_event(stays: list[Stay], event: int, select: bool, say: Callable[[str], None]) -> dict[str, Fitted]:
    labelled = [stay.entry for stay in stays if stay.entry.label is not None]
    if not (of_event := entries_for(labelled, event)):
        say(f"Event {event}: no labelled records, so none of the published methods is fitted.")
        return {}
    procedures: dict[str, Callable[[fitting.Examples], Method]] = {
        "svm": fitting.select_svm if select else partial(fitting.fit_svm, event=event),
        "kl-nn": fitting.select_kl_nn if select else partial(fitting.fit_kl_nn, event=event),
        "control": partial(fitting.fit_control, event=event),
        "bhattacharyya": partial(fitting.fit_templates, kind="bhattacharyya"),
        "bhattacharyya-kl": partial(fitting.fit_templates, kind="kl"),
    }
    fitted = {}
    for name, procedure in procedures.items():
        takes_all_groups = name == "kl-nn" and event == 2 and not select  # as its paper does
        examples = _examples(stays, labelled if takes_all_groups else of_event)
        try:
            # Checking the arguments would take a third of the time of thousands of tiny fits.
            with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
                fitted[name] = fitting.fit_and_test(procedure, *examples)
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
    forecast, chance, report = fit_forecast(
        [stays for _, stays in folders], false_per_day, settings.forecast.hold_min
    )
    everyone = [stay for _, stays in folders for stay in stays]
    return Model(
        fitted_on=[describe(*folder) for folder in folders],
        profile=settings.profile,
        forecast=forecast,
        chance=chance,
        cross_validation=report,
        events={event: _fit_event(everyone, event, select, say) for event in (1, 2)},
    )


def model_text(model: Model) -> str:
    """To six digits, so that the last bits of another machine's arithmetic rarely show."""
    plain = json.loads(msgspec.json.encode(model), parse_float=lambda text: float(f"{float(text):.6g}"))
    return "{\n" + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in plain.items()) + "\n}\n"
