"""Carrying out what staff ask of one line."""

from typing import assert_never

from monitord.config.beds import why_not_limits
from monitord.core.commands import (
    Calibrate,
    LineCommand,
    RequestTest,
    SetArmed,
    SetCorrection,
    SetLimit,
    SetParameters,
)
from monitord.core.errors import Refusal
from monitord.core.events.actions import CalibrationChange
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import Trigger
from monitord.core.terms import Limit
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.calibration import STEADY_S, calibrate
from monitord.engine.line import LineMonitor
from monitord.engine.timeline import Timeline


def describe(command: LineCommand) -> tuple[str, str]:
    """The action and its detail, as the audit trail names them."""
    match command:
        case RequestTest():
            return "flush", ""
        case SetArmed():
            return "arm" if command.armed else "disarm", ""
        case Calibrate():
            return (
                ("calibrate", f"{command.reference_mmhg:g} mmHg") if command.reference_mmhg else ("zero", "")
            )
        case SetCorrection():
            return "correction", "on" if command.enabled else "off"
        case SetParameters(parameters=line):
            return "parameters", f"{line.natural_frequency_hz:g} Hz, damping {line.damping:g}"
        case SetLimit():
            return "limits", f"{command.vital} {command.low:g} to {command.high:g}"
        case _:
            assert_never(command)


def carry_out(command: LineCommand, line: LineMonitor, timeline: Timeline, alarms: AlarmBoard) -> None:
    match command:
        case RequestTest():
            line.scheduler.demand()
        case SetArmed(armed=True):
            line.guard.arm()
            if line.tests.latest is None:
                line.scheduler.want(Trigger.FIRST)
        case SetArmed():
            line.guard.disarm(f"disarmed by {command.by}")
            alarms.stop(line.name, AlarmKind.VALVE_NO_PRESSURE)
            # The way out when it was the patient's own pressure that rose just after a pulse.
            if (stuck := alarms.present(line.name, AlarmKind.VALVE_STUCK_OPEN)) and stuck.acknowledged_by:
                alarms.stop(line.name, AlarmKind.VALVE_STUCK_OPEN)
        case Calibrate():
            _calibrate(command, line, timeline)
        case SetCorrection():
            line.correction.set_enabled(command.enabled, command.by)
        case SetParameters():
            line.correction.set_by_hand(command.parameters, command.by)
        case SetLimit():
            _set_limit(command, line)
        case _:
            assert_never(command)


def _calibrate(command: Calibrate, line: LineMonitor, timeline: Timeline) -> None:
    if timeline.now_s - line.calibrated_s <= STEADY_S:
        raise Refusal("the line has just been calibrated; wait two seconds")
    recent = line.measured.read(timeline.now - timeline.sample_at(STEADY_S), timeline.now)
    old, line.calibration = line.calibration, calibrate(*line.calibration, recent, command.reference_mmhg)
    timeline.emit(
        CalibrationChange(
            line.name, timeline.now_s, *old, *line.calibration, command.reference_mmhg, command.by
        )
    )
    line.calibrated_s = timeline.now_s
    line.handled("the line was calibrated", timeline.now_s)


def _set_limit(command: SetLimit, line: LineMonitor) -> None:
    if reason := why_not_limits(line.settings.kind, command.vital, command.low, command.high):
        raise Refusal(reason)
    line.limits.set_by_staff[command.vital] = Limit(command.low, command.high)
