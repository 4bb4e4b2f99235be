"""Simulates the line between patient and transducer, with its flush valve and stopcock.

The line is a circuit of resistance, inertance and compliance. Time is cut wherever the valve, the stopcock,
a bubble or a clot changes it, and each piece is stepped exactly from the last one's state.

The open valve is a conductance from the bag to the transducer's end of the line. It damps the rise, lets a
little of the pulse through to the plateau, and leaves the column moving at the release.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from monitord.config.simulation import (
    Bubble,
    Change,
    Clear,
    Clot,
    EmptyBag,
    Flush,
    LineModel,
    LineResponse,
    Sampling,
    StuckValve,
    TubingSettings,
    Zeroing,
)
from monitord.core.samples import Samples
from monitord.dsp.catheter.circuit import M3_PER_PA, MAX_THIRD_ORDER_DAMPING, Circuit, Tubing
from monitord.dsp.catheter.dynamics import stepper
from monitord.simulation.script import Trajectory, of_kind, presence, under_way

_OPENING_S = 0.03
"""Time that the valve takes to open. It shapes only the rise; the ringing follows from its closing."""
_STOPCOCK_S = 0.08
"""A quick turn by hand. An instant one would set the line ringing as a flush does."""
_SHUT_RESISTANCE = 1e6
"""Times the open line's: enough to let no pulse through, and finite, so that the circuit can be solved."""
_BLEED_TIME_S = 7.0
"""Behind a shut stopcock, the flush device's slow flow lifts the transducer towards the bag."""
_COLUMN_LEFT_IN_AIR = 0.55
"""The share of the fluid column between the open stopcock and the transducer."""
_CHANGE_STEP_S = 0.25
"""Bubbles and clots grow in steps of this length."""


class Plumbing:
    def __init__(self, model: LineModel, script: Sequence[Change]) -> None:
        self._model = model
        self._clean, *pair = _clean_line(model)
        dampings = [pair[1], *(change.damping for change in of_kind(script, LineResponse))]
        if model.order == 3 and max(dampings) > MAX_THIRD_ORDER_DAMPING:
            raise ValueError(f"a third-order line's damping is at most {MAX_THIRD_ORDER_DAMPING:g}")
        if model.distributed and of_kind(script, LineResponse):
            raise ValueError("a distributed line cannot be given a new frequency and damping")
        self._frequency, self._damping = map(Trajectory, pair)
        self._bubble, self._clot = Trajectory(model.bubble_ul), Trajectory(1.0)
        self._tracks = (self._frequency, self._damping, self._bubble, self._clot)
        for change in script:
            self._follow(change)
        self._sampling = of_kind(script, Sampling)
        self._zeroing = of_kind(script, Zeroing)
        self._stuck = of_kind(script, StuckValve)
        self._empty = of_kind(script, EmptyBag)

    def _follow(self, change: Change) -> None:
        match change:
            case Bubble():
                self._bubble.move(change.volume_ul, change.at_s, change.over_s)
            case Clot():
                self._clot.move(change.resistance, change.at_s, change.over_s)
            case LineResponse():
                self._frequency.move(change.natural_frequency_hz, change.at_s, change.over_s)
                self._damping.move(change.damping, change.at_s, change.over_s)
            case Clear():
                clean = (self._frequency.initial, self._damping.initial, 0.0, 1.0)
                for track, value in zip(self._tracks, clean, strict=True):
                    track.move(value, change.at_s)

    def circuit(self, time_s: float) -> Circuit:
        return self._build(*(track.at(time_s // _CHANGE_STEP_S * _CHANGE_STEP_S) for track in self._tracks))

    def as_given(self, flush: Flush) -> Flush | None:
        """None if the bag is empty. A valve that sticks stays open until the fault ends."""
        if under_way(self._empty, flush.at_s):
            return None
        stuck = under_way(self._stuck, flush.end_s)
        return flush.model_copy(update={"duration_s": stuck.end_s - flush.at_s}) if stuck else flush

    def transmit(
        self, state: Samples, flushes: Sequence[Flush], time_s: Samples, pressure: Samples, rate_hz: float
    ) -> tuple[Samples, Samples]:
        """The transducer's pressure at each of `time_s`, and the line's state at the last."""
        middle_s = time_s[:-1] + 0.5 / rate_hz
        valve = np.zeros(len(middle_s))
        for flush in filter(None, map(self.as_given, flushes)):
            opened = presence([flush], middle_s, _OPENING_S, flush.closing_s or self._model.closing_s)
            valve = np.maximum(valve, opened)
        shut = presence(self._sampling, middle_s, _STOPCOCK_S, _STOPCOCK_S)
        aired = presence(self._zeroing, time_s, _STOPCOCK_S, _STOPCOCK_S)
        pressure = pressure * (1 - aired)
        in_air = aired[:-1] > 0.5
        moves = (valve[1:] != valve[:-1]) | (shut[1:] != shut[:-1]) | (in_air[1:] != in_air[:-1])
        cuts = {0, len(middle_s), *(np.flatnonzero(moves) + 1).tolist(), *self._growth_steps(middle_s)}
        reading = np.empty(len(time_s))
        for first, stop in pairwise(sorted(cuts)):
            circuit = self.circuit(float(middle_s[first]))
            circuit = circuit.shortened(_COLUMN_LEFT_IN_AIR) if in_air[first] else circuit
            conductance = self._conductance(valve[first]) + shut[first] * circuit.compliance / _BLEED_TIME_S
            if shut[first]:
                circuit = circuit.narrowed(1 / max((1 - shut[first]) ** 2, 1 / _SHUT_RESISTANCE))
            reading[first : stop + 1], state = stepper(circuit, rate_hz, conductance).run(
                state, pressure[first : stop + 1], self._model.bag_mmhg
            )
        return reading, state

    def _conductance(self, opening: float) -> float:
        """At which a clean line's steady flow is `opening` times the full flow."""
        return opening / (self._clean.resistance * (self._model.valve_resistance + 1 - opening))

    def _growth_steps(self, time_s: Samples) -> list[int]:
        steps_s = np.arange(time_s[0] // _CHANGE_STEP_S, time_s[-1] // _CHANGE_STEP_S + 1) * _CHANGE_STEP_S
        moved = np.diff([track.over(steps_s) for track in self._tracks]).any(axis=0)
        return list(np.searchsorted(time_s, steps_s[1:][moved]))

    def _build(self, frequency_hz: float, damping: float, bubble_ul: float, clot: float) -> Circuit:
        circuit = self._clean
        if (frequency_hz, damping) != (self._frequency.initial, self._damping.initial):
            circuit = Circuit.from_response(frequency_hz, damping, self._model.order)
        return circuit.with_bubble(bubble_ul, self._model.bubble_position).narrowed(clot)


def _clean_line(model: LineModel) -> tuple[Circuit, float, float]:
    if parts := model.distributed:
        tubing = _in_si_units(model.tubing or TubingSettings())
        circuit = Circuit.distributed(tubing, parts.sections, parts.creep_share, parts.creep_s)
        reservoir = M3_PER_PA * parts.reservoir_ul_per_100_mmhg
        circuit = circuit.with_compliance(reservoir, parts.reservoir_position)
    elif model.tubing:
        circuit = tubing_circuit(model.tubing, model.order)
    else:
        pair = model.natural_frequency_hz, model.damping
        return Circuit.from_response(*pair, model.order), *pair
    response = circuit.response()
    return circuit, response.natural_frequency_hz, response.damping


def tubing_circuit(given: TubingSettings, order: int) -> Circuit:
    return Circuit.from_tubing(_in_si_units(given), order)


def _in_si_units(given: TubingSettings) -> Tubing:
    return Tubing(
        given.length_mm / 1000,
        given.radius_mm / 1000,
        given.wall_mm / 1000,
        given.modulus_pa,
        given.diaphragm_pa_per_m3,
        given.cannula_length_mm / 1000,
        given.cannula_radius_mm / 1000,
    )
