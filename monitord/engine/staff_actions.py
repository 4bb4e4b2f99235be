"""Carrying out what staff ask of one line."""

from typing import assert_never

from monitord.config.beds import why_not_limits
from monitord.core.commands import (
    Calibrate,
    ConfirmClamped,
    LineCommand,
    RequestTest,
    SetArmed,
    SetContinuousFlow,
    SetCorrection,
    SetLimit,
    SetParameters,
    SetProcedure,
)
from monitord.core.errors import Refusal
from monitord.core.events.flushes import Trigger
from monitord.core.terms import Limit, LineKind
from monitord.engine.line import LineMonitor


def describe(command: LineCommand) -> tuple[str, str]:
    """The action and its detail, as the audit trail names them."""
    match command:
        case RequestTest():
            return "flush", ""
        case SetArmed():
            return "arm" if command.armed else "disarm", ""
        case ConfirmClamped():
            return "clamped", ""
        case SetProcedure():
            return "procedure", "begun" if command.under_way else "ended"
        case SetContinuousFlow():
            return "pump", "on" if command.on_pump else "off"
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


def carry_out(command: LineCommand, line: LineMonitor, behind_s: float = 0.0) -> None:
    match command:
        case RequestTest():
            line.scheduler.demand()
        case SetArmed():
            _set_armed(command, line)
        case ConfirmClamped():
            line.guard.flow.on_clamped(command.by)
        case SetProcedure():
            _set_procedure(command, line, behind_s)
        case SetContinuousFlow():
            _set_continuous_flow(command, line)
        case Calibrate():
            old = line.calibration.in_force
            line.calibration.calibrate(command.reference_mmhg, command.by)
            line.guard.flow.on_calibrated(old, line.calibration.in_force)
            line.handled("the line was calibrated", line.context.timeline.now_s)
            line.procedure.on_calibrated(command.by)
        case SetCorrection():
            line.correction.set_enabled(command.enabled, command.by)
        case SetParameters():
            line.correction.set_by_hand(command.parameters, line.watch.valid_beats, command.by)
        case SetLimit():
            if reason := why_not_limits(line.context.settings.kind, command.vital, command.low, command.high):
                raise Refusal(reason)
            line.limits.set_by_staff(command.vital, Limit(command.low, command.high))
        case _:
            assert_never(command)


def _set_armed(command: SetArmed, line: LineMonitor) -> None:
    if not command.armed:
        line.guard.disarm(command.by)
        return
    line.guard.arm(command.by)
    if line.context.known.latest is None:
        line.scheduler.want(Trigger.FIRST)


def _set_procedure(command: SetProcedure, line: LineMonitor, behind_s: float) -> None:
    if command.under_way:
        line.procedure.begin(command.by)
        line.guard.handled_s = line.context.timeline.now_s
    else:
        line.procedure.end(behind_s)


def _set_continuous_flow(command: SetContinuousFlow, line: LineMonitor) -> None:
    if line.context.settings.kind is not LineKind.ARTERIAL:
        raise Refusal("say it of the arterial line: a flat pulmonary trace may be a wedged catheter")
    line.context.person.continuous_flow = command.on_pump
