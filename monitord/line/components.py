"""The response to be expected from a line's configured parts (Habets 3.6.2)."""

import difflib
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from types import MappingProxyType

from monitord.errors import InputError
from monitord.line.circuit import Circuit, Rung, Tubing
from monitord.shipped import shipped_folder
from monitord.terms import LineParameters

_PA_PER_100_MMHG = 13332.2


@dataclass(frozen=True, slots=True)
class _Part:
    length_mm: float = 0.0
    bore_mm: float = 0.0
    wall_mm: float = 0.0
    modulus_mpa: float = 0.0
    compliance_ul_per_100_mmhg: float = 0.0

    def rung(self) -> Rung:
        own = 1e-9 * self.compliance_ul_per_100_mmhg / _PA_PER_100_MMHG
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
    path = shipped_folder("config") / "components.toml"
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
    return MappingProxyType({name: _checked(table, f"{path}: [{name}]") for name, table in tables.items()})


def _checked(table: Mapping[str, float], place: str) -> _Part:
    try:
        part = _Part(**table)
        positive = all(0 < value < math.inf for value in table.values())
    except TypeError as error:
        raise InputError(f"{place} may only hold numbers for {', '.join(_Part.__slots__)}") from error
    tube = (part.length_mm, part.bore_mm, part.wall_mm, part.modulus_mpa)
    if not positive or any(tube) != all(tube):
        raise InputError(f"{place} needs numbers above 0, and all four dimensions if it is a tube")
    return part
