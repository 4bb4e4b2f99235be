"""Builds the corrector for an identified line, by the configured method.

Undoing a line boosts high frequencies, and noise with them, so each method has a low-pass cut-off. The
widest useful one is tried first. If that amplifies noise beyond the configured bound, bisection finds the
widest that does not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import MappingProxyType

from monitord.config.correction import CorrectionSettings
from monitord.core.errors import Refusal
from monitord.core.filters import Coefficients, with_unit_gain
from monitord.core.terms import CorrectionMethod, Corrector, LineParameters, MonitorFilter
from monitord.dsp.correction.boonzaier import boonzaier
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.filters import group_delay_s, noise_gain
from monitord.dsp.correction.inverse import chebyshev_inverse, standard_inverse
from monitord.dsp.correction.nos import natural_observation
from monitord.dsp.correction.time_domain import lanczos, parks_mcclellan
from monitord.dsp.correction.tuned_low_pass import CUTOFF_RATIO, tuned_low_pass
from monitord.dsp.correction.wiener import wiener

_HIGHEST_SHARE_OF_RATE = 0.4
"""Limit for a resonance or a finite filter's cut-off. Judged: it leaves a transition band below 0.5."""

_LOWEST_CUTOFF_HZ = 2.0
"""Where the search ends: the fundamental at 120 a minute, so a lower one would pass no pulse."""
_BISECTIONS = 8
"""Halving the logarithm of 2 to 150 Hz this often finds the cut-off within 2%."""


@dataclass(frozen=True, slots=True)
class _Method:
    build: Callable[..., Coefficients]
    widest_hz: float | None
    """The cut-off that passes the whole pulse. None where it follows the line."""
    recursive: bool = False


_METHODS = MappingProxyType(
    {
        CorrectionMethod.WIENER: _Method(wiener, 36.0),
        CorrectionMethod.INVERSE: _Method(standard_inverse, 100.0, recursive=True),
        CorrectionMethod.CHEBYSHEV: _Method(chebyshev_inverse, 35.0, recursive=True),
        CorrectionMethod.LANCZOS: _Method(lanczos, 36.0),
        CorrectionMethod.REMEZ: _Method(parks_mcclellan, 36.0),
        CorrectionMethod.BOONZAIER: _Method(boonzaier, 36.0),
        CorrectionMethod.NOS: _Method(natural_observation, 150.0, recursive=True),
        CorrectionMethod.TUNED_LOW_PASS: _Method(tuned_low_pass, None, recursive=True),
    }
)
"""The correctors' benchmark set Wiener's cut-off. The others are judged; gentler slopes need higher ones."""


def design_corrector(
    line: LineParameters,
    rate_hz: float,
    settings: CorrectionSettings,
    monitor_filter: MonitorFilter | None = None,
    further_modes: tuple[LineParameters, ...] = (),
) -> Corrector:
    """The configured method at the widest cut-off whose noise gain stays within the bound.

    Raises `Refusal` if there is none, or if the rate is too low for the line.
    """
    if line.natural_frequency_hz > _HIGHEST_SHARE_OF_RATE * rate_hz:
        raise Refusal(f"{rate_hz:g} samples a second are too few to correct a line this fast")
    chain = Chain(line, rate_hz, monitor_filter, further_modes)

    def is_quiet(cutoff_hz: float) -> bool:
        return noise_gain(_coefficients(chain, settings, cutoff_hz), rate_hz) <= settings.max_noise_gain

    quiet_hz, loud_hz = _LOWEST_CUTOFF_HZ, _widest_cutoff_hz(chain, settings)
    if is_quiet(loud_hz):
        return corrector_at(chain, settings, loud_hz)
    if not is_quiet(quiet_hz):
        raise Refusal(f"no cut-off keeps this line's noise gain within {settings.max_noise_gain:g}")
    for _ in range(_BISECTIONS):
        middle_hz = (quiet_hz * loud_hz) ** 0.5
        quiet_hz, loud_hz = (middle_hz, loud_hz) if is_quiet(middle_hz) else (quiet_hz, middle_hz)
    return corrector_at(chain, settings, quiet_hz)


def corrector_at(chain: Chain, settings: CorrectionSettings, cutoff_hz: float) -> Corrector:
    """The configured method at exactly this cut-off, whatever its noise gain."""
    numerator, denominator = coefficients = _coefficients(chain, settings, cutoff_hz)
    delay_s = chain.delay_s + group_delay_s(coefficients, chain.rate_hz)
    return Corrector(
        settings.method, tuple(numerator.tolist()), tuple(denominator.tolist()), cutoff_hz, delay_s
    )


def highest_cutoff_hz(method: CorrectionMethod, rate_hz: float) -> float:
    """The bilinear transform maps any analogue cut-off into the band, so only finite filters have one."""
    return math.inf if _METHODS[method].recursive else _HIGHEST_SHARE_OF_RATE * rate_hz


def _coefficients(chain: Chain, settings: CorrectionSettings, cutoff_hz: float) -> Coefficients:
    order = () if settings.order is None else (settings.order,)
    return with_unit_gain(_METHODS[settings.method].build(chain, cutoff_hz, *order))


def _widest_cutoff_hz(chain: Chain, settings: CorrectionSettings) -> float:
    own_hz = _METHODS[settings.method].widest_hz or CUTOFF_RATIO * chain.line.natural_frequency_hz
    return min(settings.cutoff_hz or own_hz, highest_cutoff_hz(settings.method, chain.rate_hz))
