"""Reads a TOML file, putting up with what editors and word processors do to it.

What cannot change a value, such as curly quotes or an odd space, is mended. Anything else is refused with
its line and the way to mend it.
"""

import re
import tomllib
from pathlib import Path
from typing import Any

from monitord.config.decoding import unicode_encoding
from monitord.core.errors import InputError

_MAX_BYTES = 2**20
"""Far more than a ward needs, so that a recording given by mistake is not read whole."""
_STRING = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*\''''
_CURLY = (
    r"[\u201c\u201d\u201e](?P<double>[^\u201c\u201d\"\\\n]*)[\u201c\u201d]"
    r"|[\u2018\u2019](?P<single>[^\u2018\u2019\"\\\n]*)\u2019"
)
_TOKEN = re.compile(
    rf"(?P<string>{_STRING})|(?P<comment>#.*)|{_CURLY}|(?P<blank>[\u00a0\u2000-\u200b\u202f\u3000\ufeff])"
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_ADVICE = {
    r"[\u2018-\u201e\u00ab\u00bb]": 'replace the curly quotes with plain ones (")',
    r'"[^"]*\\': "inside double quotes a backslash is written twice; or use single quotes",
    r"=\s*(?i:true|false|yes|no|on|off)\b(?<!true)(?<!false)": "write true or false, in lower case",
    r"=\s*-?\d+,\d": "write numbers with a decimal point, and without commas",
    r"=\s*[\u2212\u2013]": "write a minus as a plain hyphen (-)",
    r"=\s*0\d": "a number cannot begin with 0; put it in quotes if it is text",
    r"^\s*(;|//)": "a comment begins with #",
    r"^\s*[\w.-]+\s*:": "write key = value, not key: value",
    r"=\s*(#|$)": "the value is missing",
    r"=\s*(?!true\b|false\b)[^\s\d\"'\[{+-]|=\s*\d+\.\d+\.": "text needs quotes around it",
    r"=\s*[\d.]+ ?[A-Za-z]": "write the number without a unit, or put text in quotes",
    r"\{[^}]*$|,\s*\}": "a table in { } must stay on one line, with no comma at its end",
}


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    """The mended text, which keeps its line numbers, and its content."""
    text = _TOKEN.sub(_mended, re.sub(r"\r+\n?", "\n", _decoded(path)).removesuffix("\x1a"))
    if undecoded := _UNDECODED.search(text):
        line = text.count("\n", 0, undecoded.start()) + 1
        raise InputError(
            f"{path}: line {line}: the encoding is a legacy code page, in which a name could be misread; "
            "save the file as UTF-8"
        )
    try:
        return text, tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {_explained(str(error), text)}") from error


def _decoded(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError(f"{path}: a configuration may hold 1 MB at most")
        return content.decode(unicode_encoding(content) or "utf-8", "surrogateescape")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not valid {error.encoding}; save it as UTF-8"
        ) from error


def _mended(token: re.Match[str]) -> str:
    if token["string"]:
        return token["string"]
    if token["comment"] or token["blank"]:
        return " "
    return f'"{token["double"] or token["single"] or ""}"'


def _explained(message: str, text: str) -> str:
    """The line itself is not quoted, since it may hold a password or a patient's name."""
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", message, re.DOTALL)
    if not found:
        return message
    lines = text.rstrip().split("\n")
    number = min(int(found[2] or len(lines)), len(lines))
    place = f"line {number}, column {found[3]}" if found[3] else f"line {number}, at the end of the file"
    cause = found[1][0].lower() + found[1][1:]
    if cause.startswith(("cannot overwrite", "cannot declare")):
        return f"{place}: this key or table is given twice"
    written = re.sub(r'"[^"\\]*"', '""', lines[number - 1][:500])
    advice = next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, written)), "")
    return f"{place}: {cause}; {advice}" if advice else f"{place}: {cause}"
