"""A line's state, copied out for display or for a restart, and put back."""

from monitord.engine.alarms.pulse_watch import Signal
from monitord.engine.line import LineMonitor
from monitord.engine.memory import LineMemory
from monitord.engine.status import LineStatus


def status_of(line: LineMonitor, now_s: float) -> LineStatus:
    current = line.trend is not None and line.trend.valid and line.watch.signal is Signal.PULSATILE
    return LineStatus(
        name=line.name,
        kind=line.settings.kind,
        signal=line.watch.signal,
        trend=line.trend if current else None,
        parameters=line.correction.in_force,
        correction_enabled=line.correction.enabled,
        correction_reason=line.correction.reason,
        last_test=line.tests.latest,
        test_stands=line.test_stands,
        test_phase=line.scheduler.phase,
        test_due_s=line.scheduler.due_s,
        test_refusal=line.scheduler.refusal,
        disarmed=line.guard.why_not_armable() or line.guard.disarmed,
        flushed_ml=line.guard.budget.spent_ml(now_s),
        limits=line.limits.limits,
    )


def memory_of(line: LineMonitor) -> LineMemory:
    return LineMemory(
        configured_calibration=(line.settings.calibration.gain, line.settings.calibration.offset),
        calibration=line.calibration,
        pulses=tuple(line.guard.budget.openings),
        held_because=line.guard.disarmed if line.guard.held else "",
        occlusion=line.guard.occlusion.reason,
        open_pulse_mmhg=line.guard.occlusion.open_pulse_mmhg,
        corrected_with=line.correction.in_force,
        correction_switched_off=line.settings.correction.enabled and not line.correction.enabled,
        limits=dict(line.limits.set_by_staff),
    )


def restore(line: LineMonitor, memory: LineMemory) -> None:
    if memory.configured_calibration == line.calibration:
        line.calibration = memory.calibration
    line.guard.budget.openings.extend(memory.pulses)
    if memory.held_because:
        line.guard.disarm(memory.held_because)
    line.guard.occlusion.suspect(memory.occlusion, memory.open_pulse_mmhg)
    if memory.corrected_with:
        line.correction.in_force = memory.corrected_with
        line.correction.withdraw("monitoring restarted")
    if memory.correction_switched_off:
        line.correction.enabled, line.correction.reason = False, "switched off"
    line.limits.set_by_staff.update(memory.limits)
