"""Flush tests and the corrections that they earn."""

from dataclasses import dataclass
from enum import StrEnum

from monitord.core.terms import Corrector, LineKind, LineParameters, MonitorFilter


class Adequacy(StrEnum):
    ADEQUATE = "adequate"
    CORRECTED = "corrected"
    BEYOND_CORRECTION = "beyond_correction"


class Finding(StrEnum):
    """What a flush test says about the line."""

    IDENTIFIED = "identified"
    """Estimators of different kinds agree and the model fits: the only accepted finding."""
    DOUBTFUL = "doubtful"
    """A sound fit that departs from the history or the components, and awaits a confirming test."""
    FAST = "fast"
    """Too quick to identify at this rate or behind this filter, and fit for use as it is."""
    DAMPED = "damped"
    """Clearly sluggish, though not identified well enough to correct."""
    UNCLEAR = "unclear"
    """The response was disturbed, or the estimators disagree."""
    NOT_A_TEST = "not_a_test"
    """No test of the patient's line: a stopcock ramp, or a line open to air."""


METHODS = (
    "model_fit",
    "decrement_constant",
    "decrement_linear",
    "decrement_quadratic",
    "karnopp_moderate",
    "karnopp_heavy",
    "frequency_domain",
    "nos",
)
"""The estimators, in the order of their columns in `flushes.csv`."""


@dataclass(frozen=True, slots=True)
class Estimate:
    """One estimator's answer, or in `remark` why it has none."""

    method: str
    parameters: LineParameters | None
    remark: str = ""


@dataclass(frozen=True, slots=True)
class FlushCapture:
    """Everything that a verdict is computed from, so that an audit can compute it again."""

    line: str
    time_s: float
    """The release."""
    opened_s: float
    kind: LineKind
    rate_hz: float
    first_sample_s: float
    samples: tuple[float | None, ...]
    """Up to 25 s of measured pressure around the release. None marks a missing sample."""
    onsets_s: tuple[float, ...]
    monitor_filter: MonitorFilter | None = None
    expected: LineParameters | None = None
    """From the line's configured components."""
    history: tuple[LineParameters, ...] = ()
    """This patient's accepted results on this line, oldest first."""
    unconfirmed: LineParameters | None = None
    """A doubtful result that this test may confirm."""
    automatic: bool = False


@dataclass(frozen=True, slots=True)
class FlushTest:
    """The cross-checked verdict on a capture. `time_s` is the release."""

    line: str
    time_s: float
    capture: FlushCapture
    finding: Finding
    reason: str
    parameters: LineParameters | None = None
    estimates: tuple[Estimate, ...] = ()
    fit_start_s: float = 0.0
    fit: tuple[float, ...] = ()
    """The fitted model at the capture's rate from `fit_start_s`, to be drawn over the samples."""
    adequacy: Adequacy | None = None
    systolic_error: float | None = None
    """By how many mmHg the uncorrected line overstates this patient's systolic pressure."""
    corrector: Corrector | None = None
    further_modes: tuple[LineParameters, ...] = ()
    """Faster resonances beside `parameters`, as of a line with air part-way along. Slowest first."""
    suspect: bool = False
    """The test did not fail, but what it showed speaks against the numbers, however good the pulse looks."""

    @property
    def accepted(self) -> bool:
        return self.finding is Finding.IDENTIFIED

    @property
    def passed(self) -> bool:
        """The line is fit for use, as it is or corrected."""
        return self.finding is Finding.FAST or (self.accepted and not self.failed)

    @property
    def failed(self) -> bool:
        """The line needs flushing. A test may also neither pass nor fail."""
        beyond = self.accepted and self.adequacy is Adequacy.BEYOND_CORRECTION
        return beyond or self.finding is Finding.DAMPED


@dataclass(frozen=True, slots=True)
class CorrectionChange:
    """The parameters in force changed. None means that the measured pressure is shown."""

    line: str
    time_s: float
    old: LineParameters | None
    new: LineParameters | None
    reason: str
    corrector: Corrector | None = None
    release_s: float | None = None
    """The flush test that earned `new`."""
    by: str = ""


class Trigger(StrEnum):
    FIRST = "first"
    INTERVAL = "interval"
    DEMAND = "demand"
    DRIFT = "drift"
    HANDLING = "handling"
    REPEAT = "repeat"
    DOUBT = "doubt"


@dataclass(frozen=True, slots=True)
class TestDecision:
    """The scheduler wanted a test. `refusal` is empty if the valve may open, or else says why not."""

    __test__ = False

    line: str
    time_s: float
    trigger: Trigger
    refusal: str = ""


@dataclass(frozen=True, slots=True)
class ValveOpening:
    """An order to open the valve at `time_s`, which lies a moment ahead."""

    line: str
    time_s: float
    duration_s: float
    volume_ml: float
