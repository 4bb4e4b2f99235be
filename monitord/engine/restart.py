"""Fitting a saved memory to the configuration, which may have changed while the daemon was down."""

import json
from collections.abc import Sequence

from monitord.config.beds import LineSettings
from monitord.core.events.actions import MONITORD, CalibrationChange
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.vitals import Doubt
from monitord.core.terms import LineKind
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.calibration import GAIN_CHANGE
from monitord.engine.lifetimes.bed import Equipment
from monitord.engine.lifetimes.memory import (
    NEGLIGIBLE_ZERO_MMHG,
    BedMemory,
    calibration_of,
    relies_on_zeroing,
)
from monitord.engine.lifetimes.person import PersonsLine

_NEED_A_VALVE = (AlarmKind.VALVE_UNREACHABLE, AlarmKind.VALVE_NO_PRESSURE)
"""A stuck valve is not among them: taking it out of the configuration does not shut it."""
_USUAL_MMHG = 100.0
"""About an arterial mean: where two gains are compared."""


def fit_to_configuration(
    memory: BedMemory, lines: Sequence[LineSettings], alarms: AlarmBoard
) -> list[CalibrationChange]:
    """Gives the ends of what staff had calibrated, for the record."""
    by_name = {line.name: line for line in lines}
    for alarm in alarms.standing:
        line = by_name.get(alarm.line)
        if alarm.line and (line is None or (alarm.kind in _NEED_A_VALVE and line.valve is None)):
            alarms.stop(alarm.line, alarm.kind)
    gone = [_rename_or_drop(memory, name, lines) for name in memory.bed.lines.keys() - by_name.keys()]
    dropped, changes = [each for each in gone if each], []
    for line in lines:
        own = memory.person.lines.setdefault(line.name, PersonsLine())
        if line.name in memory.bed.lines:
            changes += _fit_calibration(line, own, memory.bed.lines[line.name])
            continue
        memory.bed.lines[line.name] = Equipment(_configured(line), line.calibration.gain)
        # It may be one of those under a new name.
        own.needs_zero |= any(relies_on_zeroing(*each) or _misses_gain(line, each[1]) for each in dropped)
        if _is_testable(line, memory) and any(each.flushes.distortion for each, _ in dropped):
            own.flushes.distortion = Doubt.INCONCLUSIVE
    put_in_doubt(memory, lines, all_of_it=False)
    return changes


def calibrated_otherwise(memory: BedMemory, lines: Sequence[LineSettings]) -> list[str]:
    """The lines that had another calibration in the configuration under which the memory was saved."""
    saved = {name: equipment.configured_calibration for name, equipment in memory.bed.lines.items()}
    return [line.name for line in lines if line.name in saved and saved[line.name] != _configured(line)]


def put_in_doubt(memory: BedMemory, lines: Sequence[LineSettings], *, all_of_it: bool) -> None:
    """A flush that was never judged may have found a distortion. With `all_of_it`, anything may be wrong."""
    for line in lines:
        own = memory.person.lines[line.name]
        own.needs_zero |= all_of_it
        if _is_testable(line, memory) and (all_of_it or own.flushes.unjudged_s is not None):
            own.flushes.distortion = own.flushes.distortion or Doubt.INCONCLUSIVE


def _is_testable(line: LineSettings, memory: BedMemory) -> bool:
    """Only a test ends the doubt of a distortion, so a line that is never tested is left to its pulse."""
    return line.kind is LineKind.ARTERIAL and not memory.person.may_be_child


def _configured(line: LineSettings) -> tuple[float, float]:
    return line.calibration.gain, line.calibration.offset


def _fit_calibration(line: LineSettings, own: PersonsLine, equipment: Equipment) -> list[CalibrationChange]:
    """What staff set holds for one channel and one configured calibration. If it mattered, they are told."""
    has_moved = _has_moved(line, equipment)
    if not has_moved and _configured(line) == equipment.configured_calibration:
        return []
    old = old_gain, old_offset = calibration_of(own, equipment)
    was_calibrated = own.offset is not None or equipment.gain != equipment.configured_calibration[0]
    if has_moved:
        own.needs_zero = relies_on_zeroing(own, equipment)
    elif own.offset is not None:
        in_air_mmhg = line.calibration.offset - line.calibration.gain * old_offset / old_gain
        own.needs_zero |= abs(in_air_mmhg) > NEGLIGIBLE_ZERO_MMHG
    own.needs_zero |= _misses_gain(line, equipment)
    equipment.configured_calibration, equipment.gain = _configured(line), line.calibration.gain
    own.offset = None
    new = calibration_of(own, equipment)
    # The values of another channel or unit say nothing of the pressures from before, which then stand.
    if not has_moved and GAIN_CHANGE[0] <= line.calibration.gain / old_gain <= GAIN_CHANGE[1]:
        equipment.follow_calibration(old, new)
    if new == old or not was_calibrated:
        return []
    return [CalibrationChange(line.name, 0.0, *old, *new, 0.0, MONITORD, "the line was configured anew")]


def _misses_gain(line: LineSettings, equipment: Equipment) -> bool:
    """Staff had calibrated a gain, and the one now configured reads notably otherwise."""
    error_mmhg = abs(_USUAL_MMHG * line.calibration.gain / equipment.gain - _USUAL_MMHG)
    return equipment.gain != equipment.configured_calibration[0] and error_mmhg > NEGLIGIBLE_ZERO_MMHG


def _has_moved(line: LineSettings, equipment: Equipment) -> bool:
    """To another channel. The first release did not say which it was on."""
    channel = json.loads(equipment.wiring or "{}").get("channel", line.channel)
    return bool(line.source_channel != (line.name if channel is None else channel))


def _rename_or_drop(
    memory: BedMemory, name: str, lines: Sequence[LineSettings]
) -> tuple[PersonsLine, Equipment] | None:
    """A new name on the same valve is the same line, with its faults and its budget. Gives what it drops."""
    equipment = memory.bed.lines.pop(name)
    owns = [(each, each.lines.pop(name, PersonsLine())) for each in (memory.person, *memory.bed.departed)]
    valve = json.loads(equipment.wiring or "{}").get("valve")
    for line in lines:
        if line.valve and line.name not in memory.bed.lines and line.valve.model_dump(mode="json") == valve:
            memory.bed.lines[line.name] = equipment
            for person, own in owns:
                person.lines[line.name] = own
            return None
    return owns[0][1], equipment
