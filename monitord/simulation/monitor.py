"""What a monitor does to the transducer's pressure: filter, sample, add noise, round and clip."""

import numpy as np
from scipy.signal import lfilter, lfilter_zi

from monitord.config.simulation import LineModel
from monitord.core.samples import Samples
from monitord.core.terms import MonitorFilter
from monitord.dsp.catheter.dynamics import monitor_filter_coefficients


class Monitor:
    def __init__(self, model: LineModel, fine_rate_hz: float, oversampling: int) -> None:
        self._model = model
        self._oversampling = oversampling
        self._filter: tuple[Samples, Samples] | None = None
        if model.monitor_filter_hz:
            low_pass = MonitorFilter(model.monitor_filter_hz, model.monitor_filter_order)
            self._filter = monitor_filter_coefficients(low_pass, fine_rate_hz)

    def at_rest(self, pressure: float) -> Samples:
        return np.asarray(lfilter_zi(*self._filter) * pressure) if self._filter else np.empty(0)

    def export(
        self, state: Samples, pressure: Samples, random: np.random.Generator
    ) -> tuple[Samples, Samples]:
        model = self._model
        if self._filter:
            pressure, state = lfilter(*self._filter, pressure, zi=state)
        samples = pressure[:: self._oversampling]
        samples = samples + model.noise_mmhg * random.standard_normal(len(samples))
        if model.resolution_mmhg:
            samples = np.rint(samples / model.resolution_mmhg) * model.resolution_mmhg
        return (np.clip(samples, *model.clip_mmhg) if model.clip_mmhg else samples), state
