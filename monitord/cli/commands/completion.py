"""`completion`: prints a shell's completion script. It is static, so a Tab never waits for Python."""

from argparse import Namespace
from pathlib import Path

from monitord.cli.arguments import Subcommands, add_command


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "completion", "print a script for Tab completion", _completion)
    parser.add_argument("shell", choices=("bash", "zsh", "fish"))
    parser.epilog = "Save it where the shell looks for such scripts, and again after an upgrade."


def _completion(arguments: Namespace) -> None:
    import shtab

    for parser in arguments.program.descendants():
        for action in parser.arguments:
            if action.type is Path or action.metavar == "FILE":
                action.complete = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE
    print(shtab.complete(arguments.program, arguments.shell))
