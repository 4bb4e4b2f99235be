"""Carrying out what staff ask of one line."""

from typing import assert_never

from monitord.config.beds import why_not_limits
from monitord.core.commands import (
    Calibrate,
    ConfirmClamped,
    LineCommand,
    RequestTest,
    SetArmed,
    SetCorrection,
    SetLimit,
    SetParameters,
)
from monitord.core.errors import Refusal
from monitord.core.events.flushes import Trigger
from monitord.core.terms import Limit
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


def carry_out(command: LineCommand, line: LineMonitor) -> None:
    match command:
        case RequestTest():
            line.scheduler.demand()
        case SetArmed(armed=True):
            line.guard.arm(command.by)
            if line.context.known.latest is None:
                line.scheduler.want(Trigger.FIRST)
        case SetArmed():
            line.guard.disarm(command.by)
        case ConfirmClamped():
            line.guard.flow.on_clamped(command.by)
        case Calibrate():
            line.calibration.calibrate(command.reference_mmhg, command.by)
            line.handled("the line was calibrated", line.context.timeline.now_s)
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
