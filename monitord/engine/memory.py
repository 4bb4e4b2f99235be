"""What a bed must not forget over a restart.

A correction is not among it, since the line may have been handled meanwhile; nor is arming by
staff, since the valve fails shut.
"""

from dataclasses import dataclass, field, replace

from monitord.core.events.alarms import Alarm
from monitord.core.terms import Limit, LineParameters, Patient, Vital


@dataclass(frozen=True, slots=True)
class LineMemory:
    configured_calibration: tuple[float, float]
    calibration: tuple[float, float]
    pulses: tuple[tuple[float, float], ...] = ()
    held_because: str = ""
    occlusion: str = ""
    open_pulse_mmhg: float = 0.0
    corrected_with: LineParameters | None = None
    """Only so that the end of that correction can be put on the record."""
    correction_switched_off: bool = False
    limits: dict[Vital, Limit] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class BedMemory:
    token: str = ""
    alarm_serial: int = 0
    alarms: tuple[Alarm, ...] = ()
    patient: Patient | None = None
    fixed_patient: Patient | None = None
    vacated: bool = False
    lines: dict[str, LineMemory] = field(default_factory=dict)

    def aged(self, elapsed_s: float) -> "BedMemory":
        """The same memory on a time axis that begins `elapsed_s` later."""

        def earlier(time_s: float) -> float:
            return min(0.0, time_s - elapsed_s)

        alarms = tuple(
            replace(
                alarm,
                start_s=earlier(alarm.start_s),
                acknowledged_s=None if alarm.acknowledged_s is None else earlier(alarm.acknowledged_s),
            )
            for alarm in self.alarms
        )
        lines = {
            name: replace(line, pulses=tuple((earlier(time_s), ml) for time_s, ml in line.pulses))
            for name, line in self.lines.items()
        }
        return replace(self, alarms=alarms, lines=lines)
