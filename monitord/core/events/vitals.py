"""The events that carry a line's numbers: a `Beat` for each heartbeat, and a `Trend` for each 5 s epoch."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from monitord.core.terms import LineParameters


class BeatFault(StrEnum):
    """Why a heartbeat's numbers cannot be trusted."""

    LEARNING = "learning"
    GAP = "gap"
    INTERRUPTED = "interrupted"
    CLIPPED = "clipped"
    NOISE = "noise"
    SHAPE = "shape"
    OUT_OF_RANGE = "out_of_range"
    SUDDEN_CHANGE = "sudden_change"
    UNLIKE_MODEL = "unlike_model"
    WEDGED = "wedged"
    VENTRICULAR = "ventricular"
    FROZEN = "frozen"
    TOO_FAST = "too_fast"
    NOT_ARTERIAL = "not_arterial"
    """This and the next two show only in a series of beats, so are given to epochs alone."""
    RAISED_LEVEL = "raised_level"
    WHIP = "catheter_whip"


class Doubt(StrEnum):
    """Why a valid number's systolic and diastolic should not be believed."""

    DAMPED = "damped"
    RINGING = "ringing"
    OBSTRUCTED = "obstructed"
    UNCORRECTED = "uncorrected"
    INCONCLUSIVE = "inconclusive"
    NOT_ZEROED = "not_zeroed"
    SET_BY_HAND = "set_by_hand"
    COMPRESSIONS = "compressions"
    VALVE = "valve"


DOUBT_WORDS: dict[str, str] = {
    Doubt.DAMPED: "Line looks damped",
    Doubt.RINGING: "Line seems to ring",
    Doubt.OBSTRUCTED: "Line may be blocked",
    Doubt.UNCORRECTED: "Line distorts, uncorrected",
    Doubt.INCONCLUSIVE: "Flush test left doubt",
    Doubt.NOT_ZEROED: "Not zeroed",
    Doubt.SET_BY_HAND: "Set by hand, not tested",
    Doubt.COMPRESSIONS: "Chest compressions?",
    Doubt.VALVE: "Flush valve may be open",
}
DOUBTS_OF_THE_MEAN = (Doubt.OBSTRUCTED, Doubt.NOT_ZEROED, Doubt.COMPRESSIONS, Doubt.VALVE)
"""Any other distorts the pulse, but leaves its mean alone."""


class Ventilation(StrEnum):
    """What became of the ventilator's swing in a valid epoch of a pulmonary line."""

    REMOVED = "swing_removed"
    PARTLY_REMOVED = "swing_partly_removed"
    SEARCHING = "seeking_ventilator_rate"
    NOT_STEADY = "no_steady_ventilation"


class EndExpiratoryMethod(StrEnum):
    """How a pulmonary epoch's end-expiratory values were found."""

    HARMONIC_FIT = "harmonic_fit"
    BREATH_BY_BREATH = "breath_by_breath"
    CHANNEL = "respiration_channel"


class NoEndExpiration(StrEnum):
    """Why a valid pulmonary epoch has none."""

    LEARNING = "learning"
    NO_BREATH = "no_breath_seen"
    NO_REST = "no_rest"


END_EXPIRATORY_WORDS: dict[str, str] = {
    EndExpiratoryMethod.HARMONIC_FIT: "fitted to steady breaths",
    EndExpiratoryMethod.BREATH_BY_BREATH: "read breath by breath",
    EndExpiratoryMethod.CHANNEL: "timed by respiration",
    NoEndExpiration.LEARNING: "still learning the breaths",
    NoEndExpiration.NO_BREATH: "no breath seen",
    NoEndExpiration.NO_REST: "no rest between breaths",
}


@dataclass(frozen=True, slots=True)
class Pressures:
    systolic: float
    diastolic: float
    mean: float

    @property
    def pulse(self) -> float:
        return self.systolic - self.diastolic


def average(pressures: Sequence[Pressures]) -> Pressures:
    count = len(pressures)
    return Pressures(
        sum(each.systolic for each in pressures) / count,
        sum(each.diastolic for each in pressures) / count,
        sum(each.mean for each in pressures) / count,
    )


@dataclass(frozen=True, slots=True)
class Beat:
    """One cardiac cycle from its onset at `time_s`.

    `shown` follows line correction and, on a pulmonary line, respiratory correction.
    `corrected` speaks of line correction alone. dP/dt is the steepest rise, in mmHg/s.
    """

    line: str
    time_s: float
    duration_s: float
    heart_rate: float | None
    measured: Pressures
    shown: Pressures
    measured_dp_dt: float
    shown_dp_dt: float
    corrected: bool
    fault: BeatFault | None
    end_expiratory: Pressures | None = None

    @property
    def valid(self) -> bool:
        return self.fault is None


@dataclass(frozen=True, slots=True)
class Trend:
    """The valid beats that ended in the epoch from `time_s`. An invalid epoch carries no numbers.

    Each number has a row in `monitord.core.values`, which takes it to the files, the database and HL7.
    """

    line: str
    time_s: float
    shown: Pressures | None = None
    measured: Pressures | None = None
    heart_rate: float | None = None
    corrected: bool = False
    parameters: LineParameters | None = None
    reason: str = ""
    """Why the epoch is invalid."""
    end_expiratory: Pressures | None = None
    ventilator_rate: float | None = None
    ventilation: str = ""
    """On a pulmonary line, a `Ventilation`: whether the ventilator's swing was removed, or why not."""
    end_pressure: float | None = None
    end_pressure_sd: float | None = None
    decay_time_s: float | None = None
    decay_time_sd_s: float | None = None
    ppv: float | None = None
    doubt: str = ""
    """A `Doubt`, if the epoch is valid and yet not to be believed."""
    tested: bool = False
    """A passed flush test stood at its end."""
    mean_alone: float | None = None
    """On a continuous-flow pump, in place of `shown` and `measured`."""
    breath_rate: float | None = None
    """Of all breaths, the patient's own too."""
    end_expiratory_method: str = ""
    """An `EndExpiratoryMethod`, with the values."""
    end_expiratory_reason: str = ""
    """A `NoEndExpiration`, without them."""

    @property
    def valid(self) -> bool:
        return self.shown is not None or self.mean_alone is not None

    @property
    def doubtful(self) -> bool:
        return bool(self.doubt)
