"""`analyze`: runs the bedside engine on a recording, or on each in a folder, and writes the results."""

from argparse import Namespace
from pathlib import Path

from monitord.cli.arguments import Subcommands, add_command, positive_whole_number
from monitord.cli.file_flags import add_channel_flags, add_file_flags, request_from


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
    add_channel_flags(parser)
    add_file_flags(parser)


def _analyze(arguments: Namespace) -> None:
    from dataclasses import replace

    from monitord.acquisition.recordings.opening import wfdb_header
    from monitord.reports.analysis.progress import analyze_file, analyze_folder

    request = replace(
        request_from(arguments),
        waveform_formats=(*["csv"] * arguments.waveform, *dict.fromkeys(arguments.waveform_format)),
        report=not arguments.no_report,
    )
    if arguments.recording.is_dir() and not wfdb_header(arguments.recording):
        analyze_folder(arguments.recording, arguments.out, request, arguments.jobs)
    else:
        analyze_file(arguments.recording, arguments.out, request)
