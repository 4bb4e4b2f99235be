"""The parser of every command: its help ends with examples, and its errors suggest the nearest spelling.

argparse offers no public way to list a parser's arguments, so this is the one module that looks inside it.
"""

import sys
from argparse import Action, ArgumentError, ArgumentParser, _SubParsersAction
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from itertools import takewhile
from typing import Any, NoReturn

from monitord.cli.help_text import EXAMPLES, GROUPS
from monitord.core.plain_text import terminal_text

_LEAST_LIKENESS = 0.65
"""Lets two swapped letters of three pass, as in `akc`, and few words that are merely other words."""


class Parser(ArgumentParser):
    _typed: tuple[str, ...] = ()

    @property
    def command(self) -> str:
        """Such as `audit verify`; empty for the program itself."""
        return self.prog.partition(" ")[2]

    @property
    def arguments(self) -> list[Action]:
        return self._actions

    @property
    def members(self) -> dict[str, "Parser"]:
        return next((each.choices for each in self._actions if isinstance(each, _SubParsersAction)), {})

    def descendants(self) -> Iterator["Parser"]:
        for member in self.members.values():
            yield member
            yield from member.descendants()

    def format_help(self) -> str:
        text = super().format_help() if self.command else self._help_by_user()
        # A command that only holds others shows the first example of each.
        examples = EXAMPLES.get(self.command) or [
            line for member in self.members.values() for line in EXAMPLES.get(member.command, ())[:1]
        ]
        lines = "".join(f"  monitord {line}\n" for line in examples)
        return f"{text}\nexample{'s' * (len(examples) > 1)}:\n{lines}"

    def _help_by_user(self) -> str:
        formatter = self.formatter_class(prog=self.prog)
        formatter.add_usage(self.usage, self._actions, ())
        formatter.add_text(self.description)
        [commands] = (each for each in self._actions if isinstance(each, _SubParsersAction))
        entries = {entry.dest: entry for entry in commands._choices_actions}
        sections = {title: [entries[name] for name in names.split()] for title, names in GROUPS.items()}
        for title, actions in (sections | {"options": self._get_optional_actions()}).items():
            formatter.start_section(title)
            formatter.add_arguments(actions)
            formatter.end_section()
        formatter.add_text(self.epilog)
        return formatter.format_help()

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        """Leaves nothing over, so that a wrong flag is reported by the command that knows the right ones."""
        self._typed = tuple(sys.argv[1:] if args is None else args)
        if self.members and not self._typed and not self.get_default("handler"):
            self.exit(2, self.format_help())
        parsed, left_over = super().parse_known_args(self._typed, namespace)
        if left_over:
            self.error(f"unrecognized arguments: {' '.join(left_over)}")
        return parsed, left_over

    def error(self, message: str) -> NoReturn:
        """A misspelt flag is named first, since whatever else seems wrong may follow from it."""
        super().error(terminal_text(self._wrong_flag() or message))

    def _wrong_flag(self) -> str:
        flags = _flags_of(self)
        own = takewhile(lambda word: word != "--" and (word.startswith("-") or not self.members), self._typed)
        for word in (each.partition("=")[0] for each in own):
            if not word.lstrip("-")[:1].isalpha() or not word.startswith("-") or " " in word:
                continue
            if any(flag.startswith(word) for flag in flags):
                continue
            if any(word in _flags_of(each) for each in self.descendants()):
                return f"{word} goes after the command"
            names = {flag[2:]: flag for flag in flags if flag.startswith("--")}
            if nearest := _nearest(word.lstrip("-"), names):
                return f"there is no flag {word}; did you mean {names[nearest]}?"
        return ""

    def _check_value(self, action: Action, value: Any) -> None:
        if isinstance(action, _SubParsersAction) and value not in action.choices:
            # So `verify` leads to `audit verify`. Of two with one name, the outer wins.
            inner_first = sorted(self.descendants(), key=lambda each: -each.prog.count(" "))
            commands = {each.prog.rpartition(" ")[2]: each.prog for each in inner_first}
            nearest = _nearest(value, commands)
            hint = f"did you mean `{commands[nearest]}`?" if nearest else f"`{self.prog} --help` lists them"
            self.error(f"there is no {str(action.metavar).lower()} {value!r}; {hint}")
        try:
            super()._check_value(action, value)
        except ArgumentError as error:
            if isinstance(value, str) and (nearest := _nearest(value, map(str, action.choices or ()))):
                error.message += f"; did you mean {nearest!r}?"
            raise


def _flags_of(parser: Parser) -> list[str]:
    return [flag for action in parser.arguments for flag in action.option_strings]


def _nearest(typed: str, names: Iterable[str]) -> str | None:
    """The most alike, or else one that begins the same, as `--out` for `--output`."""
    typed, names = typed.lower(), list(names)
    begun = [name for name in names if len(typed) > 1 and (name.startswith(typed) or typed.startswith(name))]
    return next(iter(get_close_matches(typed, names, n=1, cutoff=_LEAST_LIKENESS) or begun), None)
