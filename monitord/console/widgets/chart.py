"""The line's place on the chart of natural frequency and damping."""

from functools import lru_cache

import numpy as np

from monitord.console.canvas import Axis, Canvas, Ink, Values
from monitord.console.traces import AXIS_WIDTH
from monitord.console.widgets.plot import Plot
from monitord.control.details import FlushView
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.model import describe
from monitord.dsp.catheter.reference_pulses import FourierPulse
from monitord.dsp.correction.distortion import ACCEPTABLE_MMHG, second_order_gains, slow_and_fast_pulses

_FREQUENCY_HZ, _DAMPING = Axis(0, 40), Axis(0, 1.5)


class DampingChart(Plot):
    BORDER_TITLE = "Frequency and damping"
    place: LineParameters | None = None
    source = ""

    def show(self, in_force: LineParameters | None, flush: FlushView | None) -> None:
        found, rough = (flush.parameters, flush.rough) if flush else (None, None)
        places = (("in force", in_force), ("last test", found), ("roughly", rough))
        self.source, self.place = next((each for each in places if each[1]), ("", None))
        self.redraw()

    def draw(self, canvas: Canvas) -> None:
        if canvas.height < 6 or canvas.width < 20:
            return
        area = canvas.part(slice(1, -2), slice(AXIS_WIDTH, None))
        area.dots(_errors(2 * area.width, 4 * area.height) <= ACCEPTABLE_MMHG, Ink.GRID)
        canvas.write(0, 0, "damping")
        for damping in (0, 0.5, 1, 1.5):
            canvas.write(0, 1 + area.row_of(damping, _DAMPING), f"{damping:.1f}")
        for hz in (0, 10, 20, 30, 40):
            canvas.write(
                AXIS_WIDTH + _column(area, hz), canvas.height - 2, f"{hz} Hz" if hz == 40 else str(hz)
            )
        for hz, damping, word in ((1, 1.3, "reads low"), (1, 0, "reads high"), (24, 0.6, " reads true ")):
            area.write(_column(area, hz), area.row_of(damping, _DAMPING), word)
        canvas.write(0, canvas.height - 1, f"shaded: reference pulses within {ACCEPTABLE_MMHG:g} mmHg")
        if self.place:
            row = area.row_of(self.place.damping, _DAMPING)
            area.write(_column(area, self.place.natural_frequency_hz), row, "●", Ink.MARK)
            canvas.write(canvas.width, 0, f"● {self.source}: {describe(self.place)}", Ink.MARK)
        else:
            canvas.write(canvas.width, 0, "this line's place is not known", Ink.MARK)


def _column(area: Canvas, hz: float) -> int:
    return int(hz / _FREQUENCY_HZ.high * area.width)


@lru_cache(maxsize=2)
def _errors(columns: int, rows: int) -> Values:
    """The worst systolic or diastolic error of an uncorrected line on Devasahayam's slow and fast pulses."""
    pulses = slow_and_fast_pulses().values()
    frequencies_hz = np.linspace(*_FREQUENCY_HZ, columns + 1)[1:]
    dampings = np.linspace(_DAMPING.high, 0.01, rows)
    errors = [[_error(pulse, frequencies_hz, damping) for damping in dampings] for pulse in pulses]
    return np.asarray(np.max(errors, axis=0))


def _error(pulse: FourierPulse, frequencies_hz: Values, damping: float) -> Values:
    turns = np.exp(2j * np.pi * np.outer(np.arange(len(pulse.harmonics)), np.arange(96) / 96))
    true = (pulse.harmonics @ turns).real
    measured = ((pulse.harmonics * second_order_gains(pulse, frequencies_hz, damping)) @ turns).real
    return np.asarray(
        np.maximum(abs(measured.max(axis=1) - true.max()), abs(measured.min(axis=1) - true.min()))
    )
