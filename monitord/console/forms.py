"""What each action asks before it is done. A form keeps the patient whom it named."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

from monitord.console.board import Line, WardAlarm
from monitord.console.link import DaemonLink
from monitord.control import requests, wording
from monitord.core.errors import InputError
from monitord.core.terms import AgeGroup, Limit

Answers = Mapping[str, str]


class Field(NamedTuple):
    key: str
    value: str = ""
    hint: str = ""
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Form:
    link: DaemonLink
    title: str
    subject: str
    note: str
    button: str
    actions: Callable[[Answers], Sequence[requests.Action]]
    rows: Mapping[str, Sequence[Field]] = field(default_factory=dict)


class _Target(TypedDict):
    bed: str
    line: str
    occupant: str


def acknowledge(alarm: WardAlarm) -> Form:
    view = alarm.view
    return Form(
        alarm.link,
        "Acknowledge this alarm?",
        alarm.place + (f" · {wording.patient_label(alarm.bed.view.patient)}" if alarm.bed else ""),
        f"{wording.MARKS[view.priority]} {wording.alarm_title(view)}: {view.advice}",
        "Acknowledge",
        lambda _: [requests.AcknowledgeRequest(alarm=view.id)],
    )


def flush_test(line: Line) -> Form:
    note = "The valve will open and flush this patient's line for a moment."
    return _confirming(
        line, "Test the line now?", note, "Open the valve", requests.FlushRequest(**_target(line))
    )


def arming(line: Line) -> Form:
    action = requests.ArmRequest(**_target(line), armed=not line.view.armed)
    if line.view.armed:
        note = "It stays shut. You will be asked to flush by hand when a test is due."
        return _confirming(line, "Disarm the valve?", note, "Disarm", action)
    note = "It will flush this patient's line by itself whenever a test is due, perhaps at once."
    return _confirming(line, "Arm the valve?", note, "Arm", action)


def clamped(line: Line) -> Form:
    note = "Only if the flush line is shut. This ends the valve's alarm, and the numbers count again."
    action = requests.ClampedRequest(**_target(line))
    return _confirming(line, "Is the flush line clamped?", note, "It is clamped", action)


def zeroing(line: Line) -> Form:
    note = "First close the stopcock to the patient and open the transducer to air, level with the heart."
    action = requests.CalibrateRequest(**_target(line), reference_mmhg=0)
    return _confirming(line, "Zero the transducer?", note, "Zero", action)


def correction(line: Line) -> Form:
    action = requests.CorrectionRequest(**_target(line), enabled=not line.view.correction_enabled)
    if line.view.correction_enabled:
        note = "The pressure will be shown and charted as measured."
        return _confirming(line, "Switch correction off?", note, "Switch off", action)
    note = "The pressure will be corrected whenever a flush test has shown how."
    return _confirming(line, "Switch correction on?", note, "Switch on", action)


def parameters(line: Line) -> Form:
    def actions(answers: Answers) -> list[requests.Action]:
        hz, damping = _number(answers, "frequency"), _number(answers, "damping")
        return [requests.ParametersRequest(**_target(line), natural_frequency_hz=hz, damping=damping)]

    now = line.view.parameters
    rows = {
        "Frequency, Hz": [Field("frequency", f"{now.natural_frequency_hz:.1f}" if now else "")],
        "Damping": [Field("damping", f"{now.damping:.2f}" if now else "")],
    }
    note = "Wrong values give wrong pressures. Unless a flush test bears them out, the numbers are in doubt."
    return Form(
        line.bed.link, "Set the line's parameters by hand?", _subject(line), note, "Set", actions, rows
    )


def limits(line: Line) -> Form:
    def actions(answers: Answers) -> list[requests.Action]:
        changed: list[requests.Action] = []
        for vital, old in line.view.limits.items():
            low, high = _number(answers, f"{vital}-low"), _number(answers, f"{vital}-high")
            if Limit(low, high) != old:
                changed.append(requests.LimitsRequest(**_target(line), vital=vital, low=low, high=high))
        return changed

    rows = {
        vital.capitalize(): [
            Field(f"{vital}-low", f"{limit.low:g}"),
            Field(f"{vital}-high", f"{limit.high:g}"),
        ]
        for vital, limit in line.view.limits.items()
    }
    note = "Low and high, in mmHg and beats a minute. They hold for this patient."
    return Form(line.bed.link, "Change the alarm limits?", _subject(line), note, "Set", actions, rows)


def admission(line: Line) -> Form:
    def actions(answers: Answers) -> list[requests.Action]:
        given = {key: text for key, text in answers.items() if text}
        return [requests.Admit.model_validate(given | {"bed": bed.id, "occupant": bed.occupant})]

    bed = line.bed.view
    rows = {
        "Patient id": [Field("id")],
        "Name": [Field("family", hint="family"), Field("given", hint="given")],
        "Born": [Field("birth_date", hint="YYYY-MM-DD")],
        "Age group": [Field("age_group", AgeGroup.UNKNOWN, choices=tuple(AgeGroup))],
    }
    note = "Whoever lies here now gets this name. Their alarms, limits and zero stay."
    if bed.patient:
        note = (
            "This patient will be replaced. The valve is disarmed; correction, limits and zero start afresh."
        )
    return Form(
        line.bed.link, "Admit a patient?", _subject(line, whole_bed=True), note, "Admit", actions, rows
    )


def discharge(line: Line) -> Form:
    action = requests.Discharge(bed=line.bed.view.id, occupant=line.bed.view.occupant)
    note = "Charting for this patient stops, and the valve is disarmed."
    subject = _subject(line, whole_bed=True)
    return Form(line.bed.link, "Discharge this patient?", subject, note, "Discharge", lambda _: [action])


class Offer(NamedTuple):
    name: str
    form: Callable[[Line], Form]


OFFERS: Mapping[str, Offer] = {
    "t": Offer("Test the line now", flush_test),
    "v": Offer("Arm or disarm the valve", arming),
    "k": Offer("Stuck valve is clamped", clamped),
    "z": Offer("Zero the transducer", zeroing),
    "x": Offer("Correction on or off", correction),
    "e": Offer("Enter parameters by hand", parameters),
    "i": Offer("Alarm limits", limits),
    "n": Offer("Admit a new patient", admission),
    "d": Offer("Discharge", discharge),
}
"""By key."""


def _subject(line: Line, *, whole_bed: bool = False) -> str:
    place = line.bed.label if whole_bed else f"{line.bed.label} {line.name}"
    return f"{place} · {wording.patient_label(line.bed.view.patient)}"


def _target(line: Line) -> _Target:
    return {"bed": line.bed.view.id, "line": line.view.name, "occupant": line.bed.view.occupant}


def _confirming(line: Line, title: str, note: str, button: str, action: requests.Action) -> Form:
    return Form(line.bed.link, title, _subject(line), note, button, lambda _: [action])


def _number(answers: Answers, key: str) -> float:
    try:
        value = float(answers[key].replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{key.replace('-', ' ')} must be a number")
    return value
