"""Choosing the filter for an identified line."""

import math

from scipy.signal import bilinear

from monitord.config.correction import CorrectionSettings
from monitord.line.model import characteristic_polynomial
from monitord.terms import Corrector, LineParameters


def design_corrector(line: LineParameters, rate_hz: float, settings: CorrectionSettings) -> Corrector:
    """The line's inverse behind a low-pass, prewarped at the natural frequency (Habets 4.4.3)."""
    cutoff_hz = settings.cutoff_hz or min(2.5 * line.natural_frequency_hz, 0.3 * rate_hz)
    low_pass = characteristic_polynomial(LineParameters(cutoff_hz, 0.75))
    warped_hz = math.pi * line.natural_frequency_hz / math.tan(math.pi * line.natural_frequency_hz / rate_hz)
    numerator, denominator = bilinear(characteristic_polynomial(line), low_pass, warped_hz)
    return Corrector(
        settings.method, tuple(numerator.tolist()), tuple(denominator.tolist()), cutoff_hz, low_pass[1]
    )
