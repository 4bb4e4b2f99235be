"""`bench`: the flags of each laboratory tool. The tools themselves are in `monitord.bench`."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from monitord.cli.arguments import (
    Subcommands,
    add_group,
    between,
    positive_number,
    settings_from,
    whole_between,
)
from monitord.cli.bench_arguments import (
    add_chain,
    add_line,
    add_tool,
    chain_from,
    flag,
    forbid,
    line_from,
    section_from,
)
from monitord.cli.bench_filter import add_filter
from monitord.cli.file_flags import add_file_flags, hints_from
from monitord.cli.stored_data import add_selection, selection_from
from monitord.cli.times import zone_from
from monitord.core.errors import InputError
from monitord.core.terms import CorrectionMethod, LineParameters

if TYPE_CHECKING:
    from monitord.bench.result import BenchResult

_DIMENSIONS = {
    "length_mm": "of the tubing",
    "radius_mm": "of the tubing's bore",
    "wall_mm": "the tubing wall's thickness",
    "modulus_pa": "the tubing's modulus of elasticity",
    "diaphragm_pa_per_m3": "the transducer's elastance",
    "cannula_length_mm": "of the cannula",
    "cannula_radius_mm": "of the cannula's bore",
}


def register(subcommands: Subcommands) -> None:
    tools = add_group(subcommands, "bench", "laboratory tools, each with a table and a plot", "tool")
    for add in (_add_line, _add_sweep, _add_error_map, _add_sensitivity, add_filter, _add_counter_pressure):
        add(tools)


def _add_line(tools: Subcommands) -> None:
    parser = add_tool(tools, "line", "frequency and damping from dimensions, bubbles or components", _line)
    for key, meaning in _DIMENSIONS.items():
        parser.add_argument(flag(key), type=positive_number, metavar="X", help=meaning)
    parser.add_argument("--order", type=int, choices=(2, 3, 4), help="of the model (default: 2)")
    parser.add_argument(
        "--component",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="library parts from patient to transducer, in place of dimensions",
    )
    parser.add_argument(
        "--bubble-ul",
        type=between(0, 5000),
        action="extend",
        nargs="+",
        metavar="UL",
        help="default: 0 10 30 100",
    )


def _line(arguments: Namespace) -> "BenchResult":
    from monitord.bench.line import examine_components, examine_tubing
    from monitord.config.simulation import TubingSettings

    bubbles_ul = arguments.bubble_ul or [0, 10, 30, 100]
    if arguments.component:
        forbid(arguments, (*_DIMENSIONS, "order"), "does not apply with --component")
        return examine_components(arguments.component, bubbles_ul)
    tubing = section_from(TubingSettings, **{key: getattr(arguments, key) for key in _DIMENSIONS})
    return examine_tubing(tubing, arguments.order or 2, bubbles_ul)


def _add_sweep(tools: Subcommands) -> None:
    parser = add_tool(tools, "sweep", "frequency and damping from a frequency sweep", _sweep)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("recording", type=Path, nargs="?", help="without it or --peak, a line is simulated")
    source.add_argument(
        "--peak",
        type=positive_number,
        nargs=2,
        metavar=("HZ", "GAIN"),
        help="a resonance read off an instrument",
    )
    parser.add_argument(
        "--applied", metavar="NAME", help="the generator's channel (default: the first of two)"
    )
    parser.add_argument("--measured", metavar="NAME", help="the line's channel (default: the second)")
    add_file_flags(parser)
    add_line(parser)


def _sweep(arguments: Namespace) -> "BenchResult":
    from monitord.bench.sweep import examine_peak, examine_sweep, read_sweep, simulate_sweep

    if arguments.recording or arguments.peak:
        forbid(arguments, ("frequency", "damping"), "is for a simulated sweep only")
    if arguments.recording:
        hints = hints_from(arguments)
        return examine_sweep(read_sweep(arguments.recording, arguments.applied, arguments.measured, hints))
    forbid(arguments, ("applied", "measured", "rate", "units", "separator", "encoding"), "needs a recording")
    if not arguments.peak:
        return examine_sweep(simulate_sweep(line_from(arguments)))
    peak_hz, gain = arguments.peak
    if not (0.5 <= peak_hz <= 500 and 1.001 <= gain <= 100):
        raise InputError("--peak: takes a frequency of 0.5 to 500 Hz, then a gain of 1.001 to 100")
    return examine_peak(peak_hz, gain)


def _add_error_map(tools: Subcommands) -> None:
    parser = add_tool(
        tools, "error-map", "errors over frequency and damping, with tested lines as dots", _error_map
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="mark this ward's accepted flush tests")
    add_selection(parser)
    parser.add_argument(
        "--point",
        type=positive_number,
        nargs=2,
        action="append",
        default=[],
        metavar=("HZ", "DAMPING"),
        help="mark a line",
    )


def _error_map(arguments: Namespace) -> "BenchResult":
    from monitord.bench.error_map import Dot, map_errors, stored_dots

    if not all(
        1 <= frequency_hz <= 200 and 0.02 <= damping <= 10 for frequency_hz, damping in arguments.point
    ):
        raise InputError("--point: takes a frequency of 1 to 200 Hz, then a damping of 0.02 to 10")
    dots = [Dot(LineParameters(*point)) for point in arguments.point]
    if arguments.config:
        dots += stored_dots(settings_from(arguments), selection_from(arguments), zone_from(arguments))
    elif any((arguments.bed, arguments.line, arguments.patient, arguments.since, arguments.until)):
        raise InputError("--config: is needed to select stored flush tests")
    return map_errors(dots)


def _add_sensitivity(tools: Subcommands) -> None:
    parser = add_tool(
        tools, "sensitivity", "errors of a corrector that is given wrong parameters", _sensitivity
    )
    add_chain(parser, 200)
    parser.add_argument(
        "--method", choices=list(map(str, CorrectionMethod)), help="default: inverse at 30 Hz"
    )
    parser.add_argument("--cutoff", type=float, metavar="HZ", help="default: the method's own")
    parser.add_argument("--order", type=int, metavar="N")
    parser.add_argument("--pulse", choices=("fast", "slow", "patel"), default="fast", help="default: fast")


def _sensitivity(arguments: Namespace) -> "BenchResult":
    from monitord.bench.sensitivity import examine_sensitivity
    from monitord.config.correction import CorrectionSettings
    from monitord.dsp.catheter.reference_pulses import patel_pulse
    from monitord.dsp.correction.distortion import slow_and_fast_pulses

    slow, fast = slow_and_fast_pulses().values()
    pulse = {"slow": slow, "fast": fast, "patel": patel_pulse()}[arguments.pulse]
    as_habets = arguments.method is None and arguments.cutoff is None
    settings = section_from(
        CorrectionSettings,
        method=arguments.method or CorrectionMethod.INVERSE,
        order=arguments.order,
        cutoff_hz=30 if as_habets else arguments.cutoff,
    )
    return examine_sensitivity(chain_from(arguments), settings, pulse)


def _add_counter_pressure(tools: Subcommands) -> None:
    parser = add_tool(tools, "counter-pressure", "simulate Patel's counter-pressure loop", _counter_pressure)
    parser.add_argument("--gain", type=between(1, 10_000), default=1000, help="of the loop (default: 1000)")
    parser.add_argument(
        "--seed", type=whole_between(0, 2**32), default=0, help="of each beat's random offset"
    )
    parser.add_argument("--steps", action="store_true", help="jump to each offset, as the paper does")


def _counter_pressure(arguments: Namespace) -> "BenchResult":
    from monitord.bench.counter_pressure import examine_counter_pressure

    return examine_counter_pressure(arguments.gain, arguments.seed, steps=arguments.steps)
