"""What the manual tells a reader to do and to expect, read from its pages."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def section(page, heading):
    return (ROOT / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


def blocks(text):
    """The language and text of each fenced block, and the prose that follows it."""
    parts = re.split(r"^```(\w*)\n(.*?)^```\n?", text, flags=re.MULTILINE | re.DOTALL)
    return list(zip(parts[1::3], parts[2::3], parts[3::3], strict=True))


def commands(block):
    """Each `$` line of a console block, with the output that is shown under it."""
    return [each.partition("\n")[::2] for each in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]]


def shows(output, expected):
    """Whether each expected line is a whole line of the output, in order. `...` stands for any text."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    patterns = (
        ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
        for line in expected.splitlines()
        if line.strip()
    )
    return all(any(re.fullmatch(pattern, line) for line in lines) for pattern in patterns)


def console_steps(text, *deeds):
    """From the numbered steps, in order: ("press", key), ("see", bold words) and ("do", one of `deeds`)."""
    steps = " ".join(re.findall(r"^\d+\. (.*)$", text, re.MULTILINE))
    assert all(deed in steps for deed in deeds)
    deed = "|".join(map(re.escape, deeds)) or "(?!)"
    pattern = rf"(?:[Pp]ress|type) `(?P<press>[^`]+)`|\*\*(?P<see>.+?)\*\*|(?P<do>{deed})"
    return [(found.lastgroup, found[found.lastgroup]) for found in re.finditer(pattern, steps)]
