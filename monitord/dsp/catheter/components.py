"""Predicts a line's natural frequency and damping from its configured parts (Habets 3.6.2).

Each name is looked up in config/components.toml and becomes one rung of a ladder. Summing each compliance
times the resistance and inertance before it gives the equivalent second-order system. The prediction is for
an air-free line, so a real one is slower and more damped.
"""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import MappingProxyType

from monitord.config.toml_text import read_toml
from monitord.core.errors import InputError
from monitord.core.shipped import shipped_folder
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.circuit import M3_PER_PA, Circuit, Tubing
from monitord.dsp.catheter.ladder import Rung


@dataclass(frozen=True, slots=True)
class _Part:
    length_mm: float = 0.0
    bore_mm: float = 0.0
    wall_mm: float = 0.0
    modulus_mpa: float = 0.0
    compliance_ul_per_100_mmhg: float = 0.0

    def rung(self) -> Rung:
        own = M3_PER_PA * self.compliance_ul_per_100_mmhg
        if not self.length_mm:
            return Rung(0.0, 0.0, own)
        tubing = Tubing(
            self.length_mm / 1e3, self.bore_mm / 2e3, self.wall_mm / 1e3, 1e6 * self.modulus_mpa, math.inf
        )
        (tube,) = Circuit.from_tubing(tubing).rungs
        return tube._replace(compliance=tube.compliance + own)


def expected_parameters(names: Sequence[str]) -> LineParameters | None:
    """For parts listed from the patient to the transducer, free of air. None if there are none."""
    if not names:
        return None
    resistance = inertance = lag_s = squared_period = 0.0
    for name in names:
        rung = _part(name).rung()
        # A compliance is filled through all that lies before it, and through half of its own tube.
        lag_s += rung.compliance * (resistance + rung.resistance / 2)
        squared_period += rung.compliance * (inertance + rung.inertance / 2)
        resistance, inertance = resistance + rung.resistance, inertance + rung.inertance
    if not inertance:
        raise InputError("components must include a cannula, a catheter or tubing")
    omega = squared_period**-0.5
    return LineParameters(omega / (2 * math.pi), lag_s * omega / 2)


def _part(name: str) -> _Part:
    library = _library()
    if name not in library:
        nearest = difflib.get_close_matches(name, library, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"it has {', '.join(library)}"
        raise InputError(f"component {name!r} is not in the library; {hint}")
    return library[name]


@cache
def _library() -> Mapping[str, _Part]:
    return read_library(shipped_folder("config") / "components.toml")


def read_library(path: Path) -> Mapping[str, _Part]:
    _, tables = read_toml(path)
    if not tables:
        raise InputError(f"{path}: it holds no component")
    return MappingProxyType({name: _checked(table, f"{path}: {name!r}") for name, table in tables.items()})


def _checked(table: object, place: str) -> _Part:
    if not isinstance(table, dict) or not table:
        raise InputError(f"{place} must be a table with a tube's dimensions or a compliance")
    for key, value in table.items():
        if key not in _Part.__slots__:
            nearest = difflib.get_close_matches(key.lower(), _Part.__slots__, n=1, cutoff=0)
            raise InputError(f"{place}: unknown key {key!r}; did you mean {nearest[0]!r}?")
        if type(value) not in (int, float) or not 0 < value < math.inf:
            raise InputError(f"{place}: {key} must be a number above 0, without quotes or a unit")
    part = _Part(**table)
    tube = (part.length_mm, part.bore_mm, part.wall_mm, part.modulus_mpa)
    if any(tube) != all(tube):
        raise InputError(f"{place} is a tube, so it needs length_mm, bore_mm, wall_mm and modulus_mpa")
    return part
