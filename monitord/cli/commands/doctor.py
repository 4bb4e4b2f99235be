"""`doctor`: checks an installation, and prints each finding with the way to mend it."""

from argparse import Namespace

from monitord.cli.arguments import Subcommands, add_command
from monitord.cli.commands.run import checked_settings
from monitord.core.plain_text import terminal_text


def register(subcommands: Subcommands) -> None:
    summary = "check ports, rates, database and receiver, and say what to mend"
    parser = add_command(subcommands, "doctor", summary, _doctor, config=True)
    parser.epilog = "It moves no valve and sends no message, and may run beside the daemon."


def _doctor(arguments: Namespace) -> int:
    settings = checked_settings(arguments)

    from monitord.daemon.doctor import examine_installation
    from monitord.daemon.doctor.findings import Grade

    findings = examine_installation(settings)
    for finding in findings:
        print(terminal_text(f"{finding.grade:8}{finding.subject}: {finding.seen}"))
        if finding.remedy:
            print(terminal_text(f"{'':8}mend: {finding.remedy}"))
    grades = [finding.grade for finding in findings]
    print(f"failed: {grades.count(Grade.FAILED)}, warnings: {grades.count(Grade.WARNING)}")
    return int(Grade.FAILED in grades)
