"""`simulate`: a simulated recording with its truth, as `monitord simulate` writes it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from pydantic import ValidationError

from monitord.acquisition.devices.simulated import load_bed
from monitord.acquisition.recordings.recording import Hints
from monitord.acquisition.recordings.simulated import write_simulation
from monitord.api.arguments import number
from monitord.api.arrays import ArrayRecording
from monitord.api.errors import InputError, public_errors
from monitord.api.frames import table_frame
from monitord.api.recording import Recording
from monitord.config.loading import cause_of
from monitord.config.simulation import SimulatedSource
from monitord.core.terms import LineKind

_LONGEST_S = 86400
"""It is all held in memory. The command writes longer ones."""


class Simulation(Recording):
    """A `Recording` of ART, RESP and perhaps PAP, as measured, with the truth behind it.

    Attributes:
        true_waveform: The pressure at each line's tip: `time_s`, and a column for each line.
        true_beats: A row for each line and heartbeat.
        true_flushes: A row for each flush, with the line's natural frequency and damping.
        true_line: Those two at the start, and at each second at which they have changed.
    """

    def __init__(self, tables: Sequence[pd.DataFrame], rate_hz: float) -> None:
        """Not public."""
        measured, *truths = tables
        self.true_waveform: pd.DataFrame = truths[0]
        self.true_beats: pd.DataFrame = truths[1]
        self.true_flushes: pd.DataFrame = truths[2]
        self.true_line: pd.DataFrame = truths[3]
        opener = partial(ArrayRecording, measured.drop(columns="time_s"), name=Path("simulation"))
        super().__init__(opener, Hints(rate_hz))


def simulate(
    duration_s: float = 120,
    *,
    rate_hz: float = 250,
    seed: int = 0,
    manual_flushes_s: Sequence[float] = (20,),
    pulmonary: bool = False,
    **settings: Any,
) -> Simulation:
    """Simulate a patient behind a fluid-filled line. The same arguments give the same recording.

    Args:
        duration_s: From 1 s to a day.
        rate_hz: Samples a second, from 100 to 1000.
        seed: Of the rhythm and the noise.
        manual_flushes_s: When the arterial line is flushed.
        pulmonary: Whether to add a pulmonary line, PAP.
        settings: Any other key of a simulated source in docs/simulator.md, such as
            `natural_frequency_hz` (10), `damping` (0.2), `heart_rate` (90), `systolic` (125) or `script`.

    Raises:
        InputError: If a setting is unknown or out of range.
    """
    duration_s = number("duration_s", duration_s, 1, _LONGEST_S)
    keys = {"rate_hz": rate_hz, "seed": seed, "manual_flushes_s": manual_flushes_s, **settings}
    try:
        source = SimulatedSource.model_validate({"kind": "simulated", **keys})
    except ValidationError as error:
        first = error.errors()[0]
        # The other causes speak of TOML's syntax.
        cause = first["msg"].replace("Input should", "must") if "_type" in first["type"] else cause_of(first)
        raise InputError(f"{'.'.join(map(str, first['loc'])) or 'settings'}: {cause}") from None
    kinds = {"ART": LineKind.ARTERIAL} | ({"PAP": LineKind.PULMONARY} if pulmonary else {})
    with public_errors(), TemporaryDirectory(prefix="monitord-") as folder:
        paths = write_simulation(load_bed(source, kinds), duration_s, Path(folder), ())
        return Simulation([table_frame(path.read_bytes()) for path in paths], source.rate_hz)
