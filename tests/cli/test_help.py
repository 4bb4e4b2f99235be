import pkgutil
import re
import shlex
import shutil
import subprocess

import pytest

from monitord.cli import commands
from monitord.cli.help_text import EXAMPLES
from monitord.cli.main import _COMMANDS, build_parser

PROGRAM = build_parser()


def test_help_lists_every_command_once_under_its_users():
    text = PROGRAM.format_help()
    listed = re.findall(r"^ {2}([a-z][a-z-]+) ", text.partition("\noptions:")[0], re.MULTILINE)
    assert listed[:2] == ["demo", "init"]
    assert sorted(listed) == sorted(PROGRAM.members)
    assert re.search(r"for auditors.*:\n  audit ", text)


def test_no_module_of_commands_is_left_out():
    modules = pkgutil.iter_modules(commands.__path__, f"{commands.__name__}.")
    assert {each.name for each in modules} == {each.__name__ for each in _COMMANDS}


def test_the_help_of_every_command_ends_with_examples_of_it_that_parse():
    parsers = [PROGRAM, *PROGRAM.descendants()]
    assert set(EXAMPLES) <= {parser.command for parser in parsers}
    for parser in parsers:
        examples = re.split(r"\nexamples?:\n", parser.format_help())[1].splitlines()
        assert examples, parser.prog
        for example in examples:
            assert f"{example} ".startswith(f"  {parser.prog} ")
            assert PROGRAM.parse_args(shlex.split(example.partition(" > ")[0])[1:]).handler


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("analyse a.csv", "there is no command 'analyse'; did you mean `monitord analyze`?"),
        ("akc 1", "did you mean `monitord ack`?"),
        ("verify", "did you mean `monitord audit verify`?"),
        ("export trends", "did you mean `monitord export trend`?"),
        ("xyzzy", "`monitord --help` lists them"),
        ("analyze a.csv --ot b", "monitord analyze: error: there is no flag --ot; did you mean --out?"),
        ("analyze a.csv --out b --arteral=P1", "did you mean --arterial?"),
        ("audit history --output a.csv", "did you mean --out?"),
        ("status -json", "did you mean --json?"),
        ("status --xyzzy", "monitord status: error: unrecognized arguments: --xyzzy"),
        ("--config a.toml status", "--config goes after the command"),
        ("init --source intelivue", "did you mean 'intellivue'?"),
        ("limits a ART mean -5 x --b n1", "invalid float value: 'x'"),
        ("status \x1b[2J", "unrecognized arguments: \ufffd[2J"),
        ("", "for researchers:"),
    ],
)
def test_a_typo_is_answered_with_the_nearest_spelling(run, typed, said):
    status, out, error = run(*typed.split())
    assert (status, out) == (2, "")
    assert said in error


_ASK = {
    "bash": "source ./script; COMP_WORDS=($1); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _shtab_monitord; "
    'printf "%s\\n" "${COMPREPLY[@]}"',
    "fish": "source ./script; complete --do-complete $argv[2]",
}


@pytest.mark.parametrize("shell", _ASK)
def test_a_shell_completes_commands_flags_choices_and_files(run, tmp_path, shell):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (tmp_path / "script").write_text(run("completion", shell)[1])
    (tmp_path / "ward.toml").touch()
    for typed, completed in {
        "aud": "audit",
        "audit ver": "verify",
        "audit verify --ke": "--kept-days",
        "init --source int": "intellivue",
        "status --config wa": "ward.toml",
    }.items():
        command = [shell, "-c", _ASK[shell], shell, f"monitord {typed}"]
        answer = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert [line.split()[0] for line in answer.splitlines()] == [completed]


@pytest.mark.skipif(not shutil.which("zsh"), reason="zsh is not installed")
def test_zsh_can_read_its_script(run):
    script = run("completion", "zsh")[1]
    assert script.startswith("#compdef monitord")
    subprocess.run(["zsh", "-n"], input=script, text=True, check=True)
