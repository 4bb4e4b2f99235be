"""`analyze`: runs the bedside engine on a recording, or on each in a folder, and writes the results."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from monitord.cli.arguments import Subcommands, add_command, between, positive_whole_number
from monitord.cli.file_flags import add_file_flags, hints_from


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "analyze", "run the bedside engine on a recording", _analyze)
    parser.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="a WFDB, EDF, .vital, MATLAB, ICM+, .acq or text file, or a folder of them",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument("--waveform", action="store_true", help="write waveform.csv, measured and corrected")
    parser.add_argument(
        "--waveform-format",
        action="append",
        default=[],
        choices=("wfdb", "edf"),
        help="write the waveform in this format; may be repeated",
    )
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.add_argument(
        "--jobs", type=positive_whole_number, metavar="N", help="recordings at a time (default: one a core)"
    )
    _add_channel_flags(parser)
    add_file_flags(parser)


def _add_channel_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "channels", "By name, or by number from 0. If no pressure is picked, they are recognised by name."
    )
    for kind in ("arterial", "pulmonary"):
        group.add_argument(
            f"--{kind}", action="append", default=[], metavar="NAME", help=f"{kind} pressure; may be repeated"
        )
    group.add_argument("--respiration", metavar="NAME", help="a wave that gives the ventilator's rate")
    group.add_argument(
        "--monitor-filter",
        type=between(4, 200),
        metavar="HZ",
        help="the low-pass that the bedside monitor applied",
    )


def _analyze(arguments: Namespace) -> None:
    from monitord.acquisition.recordings.opening import wfdb_header
    from monitord.reports.analysis.progress import analyze_file, analyze_folder
    from monitord.reports.analysis.request import AnalysisRequest

    request = AnalysisRequest(
        arterial=tuple(arguments.arterial),
        pulmonary=tuple(arguments.pulmonary),
        respiration=arguments.respiration,
        monitor_filter_hz=arguments.monitor_filter,
        hints=hints_from(arguments),
        waveform_formats=(*["csv"] * arguments.waveform, *dict.fromkeys(arguments.waveform_format)),
        report=not arguments.no_report,
    )
    if arguments.recording.is_dir() and not wfdb_header(arguments.recording):
        analyze_folder(arguments.recording, arguments.out, request, arguments.jobs)
    else:
        analyze_file(arguments.recording, arguments.out, request)
