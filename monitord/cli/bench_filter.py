"""`bench filter`: its flags, and the design of the corrector or plain filter that they ask for."""

from argparse import Namespace
from typing import TYPE_CHECKING

from monitord.cli.arguments import Subcommands, between, whole_between
from monitord.cli.bench_arguments import (
    add_chain,
    add_tool,
    chain_from,
    forbid,
    section_from,
)
from monitord.core.errors import InputError
from monitord.core.terms import CorrectionMethod

if TYPE_CHECKING:
    from monitord.bench.result import BenchResult
    from monitord.core.filters import Coefficients

_CORRECTOR_KEYS = ("frequency", "damping", "monitor_filter", "max_noise_gain", "order")
_PLAIN_KEYS = {
    "standard": ("band", "order"),
    "chebyshev-1": ("band", "order", "ripple_db"),
    "chebyshev-2": ("band", "order", "ripple_db"),
    "windowed": ("band", "order", "window"),
    "kaiser": ("band", "ripple", "transition"),
}
_HIGHEST_RECURSIVE_ORDER = 8
"""Coefficients are given in direct form, where rounding moves the poles more with each order."""


def add_filter(tools: Subcommands) -> None:
    parser = add_tool(tools, "filter", "response and coefficients of a corrector or a plain filter", _filter)
    designs = [*map(str, CorrectionMethod), *_PLAIN_KEYS]
    parser.add_argument("design", nargs="?", choices=designs, default="wiener", help="default: wiener")
    add_chain(parser, 200)
    parser.add_argument(
        "--cutoff", type=between(0.1, 500), nargs="+", metavar="HZ", help="default: a corrector's own, or 30"
    )
    parser.add_argument("--order", type=whole_between(1, 2000), metavar="N")
    parser.add_argument("--max-noise-gain", type=float, metavar="X", help="bounds a corrector's own cut-off")
    plain = parser.add_argument_group("plain filters")
    plain.add_argument("--band", choices=("lowpass", "highpass", "bandpass", "bandstop"))
    plain.add_argument("--window", choices=("lanczos", "boxcar", "hann", "hamming", "blackman"))
    plain.add_argument(
        "--ripple-db", type=between(0.001, 120), metavar="DB", help="Chebyshev (default: 0.1 or 10)"
    )
    plain.add_argument("--ripple", type=between(1e-6, 0.3), metavar="SHARE", help="Kaiser (default: 0.01)")
    plain.add_argument("--transition", type=between(0.1, 250), metavar="HZ", help="Kaiser (default: 10)")


def _filter(arguments: Namespace) -> "BenchResult":
    from monitord.bench.filters import examine_corrector, examine_filter
    from monitord.config.correction import CorrectionSettings

    taken = _PLAIN_KEYS.get(arguments.design, _CORRECTOR_KEYS)
    others = {key for keys in (_CORRECTOR_KEYS, *_PLAIN_KEYS.values()) for key in keys} - set(taken)
    forbid(arguments, tuple(sorted(others)), f"does not apply to {arguments.design}")
    if arguments.design in _PLAIN_KEYS:
        return examine_filter(f"The {arguments.design} filter", _plain_design(arguments), arguments.rate)
    cutoff_hz, *more = arguments.cutoff or [None]
    if more:
        raise InputError("--cutoff: a corrector takes one frequency")
    if cutoff_hz:
        forbid(arguments, ("max_noise_gain",), "does not apply with --cutoff")
    settings = section_from(
        CorrectionSettings,
        method=arguments.design,
        order=arguments.order,
        cutoff_hz=cutoff_hz,
        max_noise_gain=arguments.max_noise_gain,
    )
    return examine_corrector(chain_from(arguments), settings)


def _plain_design(arguments: Namespace) -> "Coefficients":
    """The defaults are those of Habets' examples."""
    from monitord.bench import filter_designs as designs

    band = designs.Band(arguments.band or "lowpass", tuple(arguments.cutoff or [30.0]), arguments.rate)
    if arguments.design == "kaiser":
        return designs.kaiser(band, arguments.ripple or 0.01, arguments.transition or 10.0)
    if arguments.design == "windowed":
        return designs.windowed(band, arguments.order or 8, arguments.window or "lanczos")
    if (order := arguments.order or 2) > _HIGHEST_RECURSIVE_ORDER:
        raise InputError(f"--order: a recursive filter's is at most {_HIGHEST_RECURSIVE_ORDER}")
    if arguments.design == "standard":
        return designs.standard(band, order)
    second = arguments.design == "chebyshev-2"
    return designs.chebyshev(
        band, order, arguments.ripple_db or (10.0 if second else 0.1), in_stop_band=second
    )
