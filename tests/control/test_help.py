import pkgutil
import re

from monitord.cli import commands
from monitord.cli.main import _COMMANDS, build_parser


def test_help_begins_with_what_a_new_user_needs():
    listed = re.findall(r"^ {4}([a-z-]+)", build_parser().format_help(), re.MULTILINE)
    assert listed[:7] == ["demo", "run", "check-config", "console", "status", "analyze", "doctor"]


def test_no_module_of_commands_is_left_out():
    modules = pkgutil.iter_modules(commands.__path__, f"{commands.__name__}.")
    assert {each.name for each in modules} == {each.__name__ for each in _COMMANDS}
