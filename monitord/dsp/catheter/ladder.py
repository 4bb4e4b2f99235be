"""The rungs of a line's ladder, and the linear differential equations that they obey.

A state holds, for each rung in turn: its flow if it has inertance, the pressure that its wall has yielded to
if it creeps, and its own pressure. So the last number of a state is what the transducer reads.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.core.samples import Samples

_Matrix = NDArray[np.float64]
_IMPEDANCE = 5e10
"""Flows are held as the pressure that they drop over this (Pa s/m3), so that all states are alike in size."""


class Rung(NamedTuple):
    """Resistance (Pa s/m3) and inertance (Pa s2/m3) in series, into a compliance (m3/Pa)."""

    resistance: float
    inertance: float
    compliance: float
    creep: float = 0.0
    """Further compliance that yields with the time constant `creep_s`, as a viscoelastic wall does."""
    creep_s: float = 0.0


def resting_state(rungs: Sequence[Rung], pressure: float) -> Samples:
    return np.array(
        [x for rung in rungs for x in [0.0] * bool(rung.inertance) + [pressure] * (1 + bool(rung.creep))]
    )


def state_equations(rungs: Sequence[Rung], valve_conductance: float = 0.0) -> tuple[_Matrix, _Matrix]:
    """d state / dt = a state + b (patient's pressure, bag's pressure)."""
    size = len(resting_state(rungs, 0.0))
    unit = np.eye(size + 2)
    rows = np.zeros((size, size + 2))
    node, upstream = -1, unit[size]
    nodes, flows = [], []
    for rung in rungs:
        first = node + 1
        node = first + bool(rung.inertance) + bool(rung.creep)
        drop = upstream - unit[node]
        flow = unit[first] / _IMPEDANCE if rung.inertance else drop / rung.resistance
        if rung.inertance:
            rows[first] = (drop - rung.resistance * flow) * _IMPEDANCE / rung.inertance
        nodes.append(node)
        flows.append(flow)
        upstream = unit[node]
    flows.append(valve_conductance * (upstream - unit[size + 1]))
    for index, (rung, node) in enumerate(zip(rungs, nodes, strict=True)):
        rows[node] = (flows[index] - flows[index + 1]) / rung.compliance
        if rung.creep:
            rows[node - 1] = (unit[node] - unit[node - 1]) / rung.creep_s
            rows[node] -= rung.creep / rung.compliance * rows[node - 1]
    return rows[:, :size], rows[:, size:]
