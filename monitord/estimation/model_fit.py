"""Dynamic parameter estimation: a least-squares fit of the line's free response."""

import numpy as np
from scipy.optimize import least_squares

from monitord.samples import Samples
from monitord.terms import LineParameters


def fit_response(response: Samples, rate_hz: float, guess: LineParameters) -> tuple[LineParameters, Samples]:
    """Amplitude, phase and a quadratic baseline are free (Habets 3.5.3). Returns the fitted curve too."""
    time_s = np.arange(len(response)) / rate_hz

    def curve(point: Samples) -> Samples:
        ringing = np.exp(2 * np.pi * point[0] * (-point[1] + 1j * np.sqrt(1 - point[1] ** 2)) * time_s)
        basis = np.column_stack((ringing.real, ringing.imag, np.vander(time_s, 3)))
        return np.asarray(basis @ np.linalg.lstsq(basis, response)[0])

    def misfit(point: Samples) -> Samples:
        return curve(point) - response

    bounds = ([1.0, 0.01], [rate_hz / 2, 0.99])
    start = np.clip([guess.natural_frequency_hz, guess.damping], *bounds)
    best = least_squares(misfit, start, bounds=bounds).x
    return LineParameters(float(best[0]), float(best[1])), curve(best)
