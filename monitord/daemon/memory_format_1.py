"""The bed file of the first release, which kept no lifetimes apart, read into today's memory."""

from dataclasses import dataclass, field

from monitord.core.events.alarms import EQUIPMENT_ALARMS, Alarm, AlarmKind, AlarmState
from monitord.core.events.vitals import Doubt
from monitord.core.terms import Limit, LineParameters, Patient, Vital
from monitord.engine.lifetimes.bed import BedState, Equipment, Leak, Relay
from monitord.engine.lifetimes.memory import BedMemory
from monitord.engine.lifetimes.person import (
    Dose,
    FailedTest,
    FlushRecord,
    Occlusion,
    PersonsLine,
    PersonState,
)

_STUCK_MARGIN_MMHG = 25.0
"""That release put a stuck valve's alarm limit at least this far over the patient's mean."""


@dataclass(frozen=True, slots=True)
class _Line:
    configured_calibration: tuple[float, float]
    calibration: tuple[float, float]
    pulses: tuple[tuple[float, float], ...] = ()
    held_because: str = ""
    occlusion: str = ""
    open_pulse_mmhg: float = 0.0
    corrected_with: LineParameters | None = None
    correction_switched_off: bool = False
    limits: dict[Vital, Limit] = field(default_factory=dict)

    def equipment(self, stuck: Alarm | None) -> Equipment:
        limit = stuck.limit if stuck else None
        return Equipment(
            self.configured_calibration,
            self.calibration[0],
            leak=None if limit is None else Leak(limit - _STUCK_MARGIN_MMHG, limit),
            relay=Relay.ON if stuck and limit is None else Relay.OFF,
            corrected_with=self.corrected_with,
        )

    def persons(self, needs_flushing: bool) -> PersonsLine:
        flushes = FlushRecord(
            [Dose(*each) for each in self.pulses],
            occlusion=Occlusion(self.occlusion, self.open_pulse_mmhg) if self.occlusion else None,
            failed=FailedTest() if needs_flushing and not self.occlusion else None,
            distortion=Doubt.UNCORRECTED if self.corrected_with else None,
        )
        return PersonsLine(
            disarmed_because=self.held_because,
            flushes=flushes,
            offset=None if self.calibration == self.configured_calibration else self.calibration[1],
            limits=self.limits,
            correction_enabled=False if self.correction_switched_off else None,
        )


@dataclass(frozen=True, slots=True)
class FirstMemory:
    token: str = ""
    alarm_serial: int = 0
    alarms: tuple[Alarm, ...] = ()
    patient: Patient | None = None
    fixed_patient: Patient | None = None
    vacated: bool = False
    lines: dict[str, _Line] = field(default_factory=dict)

    def migrated(self) -> BedMemory:
        present = {
            (each.line, each.kind): each for each in self.alarms if each.state is not AlarmState.LATCHED
        }
        bed = BedState(self.token, self.alarm_serial, fixed_patient=self.fixed_patient)
        person = PersonState(self.patient, vacated=self.vacated)
        for alarm in self.alarms:
            (bed if alarm.kind in EQUIPMENT_ALARMS else person).alarms.append(alarm)
        for name, line in self.lines.items():
            bed.lines[name] = line.equipment(present.get((name, AlarmKind.VALVE_STUCK_OPEN)))
            person.lines[name] = line.persons((name, AlarmKind.FLUSHING_NEEDED) in present)
        return BedMemory(bed, person)
