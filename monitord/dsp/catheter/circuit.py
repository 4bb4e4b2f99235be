"""Models a line as a ladder of resistance, inertance and compliance, in SI units.

Friction in the tube is the resistance, the mass of the fluid the inertance, and the give of walls,
diaphragm and air the compliance. A ladder is built from a wanted response or from dimensions, can be given
a bubble or a clot, and yields its gain, natural frequency and damping. Cut into many sections, it is a
distributed line, which has further modes and can hold air anywhere.

Second and third order follow Habets 2.2, fourth order is Patel's two equal sections, and the formulas for
dimensions are those of appendix II of Devasahayam et al.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from monitord.core.terms import LineParameters
from monitord.dsp.catheter.ladder import Rung, state_equations

MAX_THIRD_ORDER_DAMPING = 3.0
"""A little above this, at about 3.1, the third-order ladder would need a negative compliance."""

M3_PER_PA = 1e-9 / 13332.2
"""A compliance of one microlitre per 100 mmHg, the unit of data sheets. A mmHg is 133.322 Pa."""

_DENSITY_KG_PER_M3 = 1000.0
"""Of water, which saline exceeds by under 1%."""
_VISCOSITY_PA_S = 1e-3
"""Of water at 20 degrees Celsius."""
_BUBBLE_PRESSURE_PA = 113e3
"""Absolute: the atmosphere and a mean pressure of 90 mmHg."""
_USUAL_INERTANCE = 5.9e8
"""In Pa s2/m3, of 1.5 m of 1.8 mm tubing (Patel, table 4.1). It sets a bubble's effect by default."""
_NEEDLE_SHARE_OF_RESISTANCE = 0.7
"""Judged: a cannula is short, but resistance grows with the inverse fourth power of the bore."""
_NEEDLE_COMPLIANCE_RATIO = 0.15
"""Compliance behind the needle over that at the transducer. Judged: at 0 the line is second order."""
_SLOWER_MODE = (3 - math.sqrt(5)) / 2
"""Two equal sections ring first at this multiple of one section's squared frequency."""


@dataclass(frozen=True, slots=True)
class Tubing:
    length_m: float
    radius_m: float
    wall_m: float
    modulus_pa: float
    diaphragm_pa_per_m3: float
    cannula_length_m: float = 0.0
    cannula_radius_m: float = 0.4e-3


@dataclass(frozen=True, slots=True)
class Circuit:
    """Rungs from the patient to the transducer, which reads the pressure in the last compliance."""

    rungs: tuple[Rung, ...]

    @classmethod
    def from_response(cls, natural_frequency_hz: float, damping: float, order: int = 2) -> Self:
        """The pair is that of the slowest mode, or at third order that of Habets' (4) and (5)."""
        omega = 2 * math.pi * natural_frequency_hz
        if order == 3:
            share, ratio = _NEEDLE_SHARE_OF_RESISTANCE, _NEEDLE_COMPLIANCE_RATIO
            lag_s = 2 * damping / omega / (1 + share * ratio)
            compliance = (omega**-2 - share * (1 - share) * ratio * lag_s**2) / _USUAL_INERTANCE
            needle = Rung(share * lag_s / compliance, 0.0, ratio * compliance)
            return cls((needle, Rung((1 - share) * lag_s / compliance, _USUAL_INERTANCE, compliance)))
        count = order // 2
        inertance = _USUAL_INERTANCE / count
        compliance = (_SLOWER_MODE if count == 2 else 1.0) / (omega**2 * inertance)
        return cls((Rung(2 * damping * omega * inertance, inertance, compliance),) * count)

    @classmethod
    def from_tubing(cls, tubing: Tubing, order: int = 2) -> Self:
        resistance, inertance = _column(tubing.length_m, tubing.radius_m)
        tip_resistance, tip_inertance = _column(tubing.cannula_length_m, tubing.cannula_radius_m)
        wall = _wall_compliance(tubing)
        diaphragm = 1 / tubing.diaphragm_pa_per_m3
        if order == 2:
            return cls((Rung(resistance + tip_resistance, inertance + tip_inertance, wall + diaphragm),))
        if order == 3:
            tube = Rung(resistance, inertance + tip_inertance, wall / 2 + diaphragm)
            return cls((Rung(tip_resistance, 0.0, wall / 2), tube))
        near = Rung(resistance / 2 + tip_resistance, inertance / 2 + tip_inertance, wall / 2)
        return cls((near, Rung(resistance / 2, inertance / 2, wall / 2 + diaphragm)))

    @classmethod
    def distributed(cls, tubing: Tubing, sections: int, creep_share: float, creep_s: float) -> Self:
        """Equal sections behind the cannula. `creep_share` of the wall's give comes late, by `creep_s`."""
        resistance, inertance = _column(tubing.length_m / sections, tubing.radius_m)
        tip_resistance, tip_inertance = _column(tubing.cannula_length_m, tubing.cannula_radius_m)
        wall = _wall_compliance(tubing) / sections
        rung = Rung(resistance, inertance, (1 - creep_share) * wall, creep_share * wall, creep_s)
        first = rung._replace(resistance=resistance + tip_resistance, inertance=inertance + tip_inertance)
        return cls((first, *[rung] * (sections - 1))).with_compliance(1 / tubing.diaphragm_pa_per_m3)

    @property
    def resistance(self) -> float:
        return sum(rung.resistance for rung in self.rungs)

    @property
    def compliance(self) -> float:
        return sum(rung.compliance + rung.creep for rung in self.rungs)

    def with_compliance(self, compliance: float, position: float = 1.0) -> Self:
        """At the end of the rung nearest to `position`, from 0 at the patient to 1 at the transducer."""
        rungs, index = list(self.rungs), max(0, round(position * len(self.rungs)) - 1)
        rungs[index] = rungs[index]._replace(compliance=rungs[index].compliance + compliance)
        return type(self)(tuple(rungs))

    def with_bubble(self, volume_ul: float, position: float = 1.0) -> Self:
        """Air, compressed isothermally."""
        return self.with_compliance(volume_ul * 1e-9 / _BUBBLE_PRESSURE_PA, position)

    def narrowed(self, factor: float) -> Self:
        """A clot or kink at the tip that multiplies the whole line's resistance by `factor`."""
        first, *others = self.rungs
        added = (factor - 1) * self.resistance
        return type(self)((first._replace(resistance=first.resistance + added), *others))

    def shortened(self, share: float) -> Self:
        """Only `share` of the fluid column still moves."""
        return type(self)(
            tuple(
                rung._replace(resistance=share * rung.resistance, inertance=share * rung.inertance)
                for rung in self.rungs
            )
        )

    def denominator(self) -> Polynomial:
        """Patient's over transducer's pressure, as a polynomial in s (rad/s). Creep counts as immediate."""
        pressure, flow = Polynomial([1.0]), Polynomial([0.0])
        for rung in reversed(self.rungs):
            flow = flow + Polynomial([0.0, rung.compliance + rung.creep]) * pressure
            pressure = pressure + Polynomial([rung.resistance, rung.inertance]) * flow
        return pressure.trim()

    def gain(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        """The transducer's pressure over the patient's."""
        s = 2j * np.pi * np.asarray(frequency_hz)
        pressure, flow = np.ones_like(s), np.zeros_like(s)
        for rung in reversed(self.rungs):
            flow = flow + s * (rung.compliance + rung.creep / (1 + s * rung.creep_s)) * pressure
            pressure = pressure + (rung.resistance + s * rung.inertance) * flow
        return np.asarray(1 / pressure)

    def poles(self) -> list[complex]:
        """In rad/s, slowest first. Those of the walls' creep are left out, as zeros all but cancel them."""
        poles: list[complex] = np.linalg.eigvals(state_equations(self.rungs)[0]).astype(complex).tolist()
        for rung in self.rungs:
            if rung.creep:
                distances = [(bool(pole.imag), abs(pole + 1 / rung.creep_s)) for pole in poles]
                del poles[distances.index(min(distances))]
        return sorted(poles, key=abs)

    def response(self) -> LineParameters:
        """The two slowest poles, or the slowest pair that rings if it is one of them."""
        poles = self.poles()
        ringing = [pole for pole in poles[:2] if pole.imag]
        first, second = (ringing[0], ringing[0].conjugate()) if ringing else poles[:2]
        omega = math.sqrt((first * second).real)
        return LineParameters(omega / (2 * math.pi), float(-(first + second).real / (2 * omega)))


def _wall_compliance(tubing: Tubing) -> float:
    return 2 * math.pi * tubing.radius_m**3 * tubing.length_m / (tubing.modulus_pa * tubing.wall_m)


def _column(length_m: float, radius_m: float) -> tuple[float, float]:
    """Poiseuille's resistance and the inertance of saline in a tube."""
    area = math.pi * radius_m**2
    return 8 * _VISCOSITY_PA_S * length_m / (area * radius_m**2), _DENSITY_KG_PER_M3 * length_m / area
