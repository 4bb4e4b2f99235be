"""`simulate`: writes a simulated recording and its truth, from flags or from a configured bed."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitord.cli.arguments import Subcommands, add_command, positive_number, settings_from
from monitord.core.errors import InputError
from monitord.core.terms import LineKind

if TYPE_CHECKING:
    from monitord.config.simulation import SimulatedSource

_FIRST_FLUSH_S = 20.0
"""Leaves beats before the test and most of the default two minutes after it, to show the correction."""
_LONGEST_S = 31 * 86400
"""Already many gigabytes of CSV, so more is taken for a slip of the finger."""
_KEYS = (
    ("--rate", "rate_hz", float, "HZ", "samples a second (250)"),
    ("--seed", "seed", int, "N", "the same seed gives the same recording (0)"),
    ("--heart-rate", "heart_rate", float, "N", "beats a minute (90)"),
    ("--systolic", "systolic", float, "MMHG", "true arterial systolic pressure (125)"),
    ("--diastolic", "diastolic", float, "MMHG", "true arterial diastolic pressure (70)"),
    ("--pulse", "pulse", str, "SHAPE", "natural, devasahayam or patel (natural)"),
    ("--recording", "recording", Path, "FILE", "take the true arterial pressure from this recording"),
    ("--channel", "recording_channel", str, "NAME", "that recording's channel (the line's name)"),
    ("--frequency", "natural_frequency_hz", float, "HZ", "the line's natural frequency (10)"),
    ("--damping", "damping", float, "RATIO", "the line's damping (0.2)"),
    ("--order", "order", int, "N", "the line's order: 2, 3 or 4 (2)"),
    ("--monitor-filter", "monitor_filter_hz", float, "HZ", "the monitor's low-pass (none)"),
    ("--noise", "noise_mmhg", float, "MMHG", "standard deviation of the noise (0.25)"),
)
_FLAGS = {key: flag for flag, key, *_ in _KEYS} | {"manual_flushes_s": "--flush"}


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "simulate", "write a simulated recording with its truth", _simulate)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="PATH", help="a .csv file, or a folder for recording.csv")
    add("--duration", type=positive_number, default=120.0, metavar="S", help="seconds of signal (120)")
    add("--config", type=Path, metavar="FILE", help="start from a simulated bed of this configuration")
    add("--bed", metavar="ID", help="that bed (the first simulated one)")
    add("--pulmonary", action="store_true", help="add a pulmonary line, PAP")
    flushes = f"times of manual flushes ({_FIRST_FLUSH_S:g}, unless --config is given; none if left empty)"
    add("--flush", dest="manual_flushes_s", type=float, nargs="*", action="extend", metavar="S", help=flushes)
    for flag, key, kind, metavar, summary in _KEYS:
        add(flag, dest=key, type=kind, metavar=metavar, help=summary)


def _simulate(arguments: Namespace) -> None:
    from monitord.acquisition.devices.simulated import load_bed
    from monitord.acquisition.recordings.simulated import write_simulation

    if not 1 <= arguments.duration <= _LONGEST_S:
        raise InputError(f"--duration: must be from 1 s to 31 days (found {arguments.duration:g})")
    table, kinds = _starting_point(arguments)
    if arguments.pulmonary:
        kinds.setdefault("PAP", LineKind.PULMONARY)
    source = _with_flags(table, arguments)
    inputs = [model.recording for model in (source, *source.lines.values()) if model.recording]
    for path in write_simulation(load_bed(source, kinds), arguments.duration, arguments.out, inputs):
        print(path)


def _starting_point(arguments: Namespace) -> tuple[dict[str, Any], dict[str, LineKind]]:
    if arguments.config is None:
        if arguments.bed:
            raise InputError("--bed needs --config")
        return {"kind": "simulated", "manual_flushes_s": [_FIRST_FLUSH_S]}, {"ART": LineKind.ARTERIAL}
    for bed in settings_from(arguments).beds:
        if bed.source.kind == "simulated" and arguments.bed in (None, bed.id):
            return bed.source.model_dump(exclude_unset=True), {line.name: line.kind for line in bed.lines}
    which = f"bed {arguments.bed!r}" if arguments.bed else "bed"
    raise InputError(f"{arguments.config}: there is no {which} with a simulated source")


def _with_flags(table: dict[str, Any], arguments: Namespace) -> "SimulatedSource":
    from pydantic import ValidationError

    from monitord.config.simulation import SimulatedSource

    given = {key: value for key in _FLAGS if (value := getattr(arguments, key)) is not None}
    try:
        source = SimulatedSource.model_validate(table | given)
    except ValidationError as error:
        first = error.errors()[0]
        place = f"{_FLAGS[str(first['loc'][0])]}: " if first["loc"] else ""
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(place + cause) from error
    if arguments.recording_channel and not source.recording:
        raise InputError("--channel needs --recording")
    return source
