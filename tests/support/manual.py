"""What the manual tells a reader to do and to expect, read from its pages."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def section(page, heading):
    return (ROOT / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


def console_steps(text, *deeds):
    """From the numbered steps, in order: ("press", key), ("see", bold words) and ("do", one of `deeds`)."""
    steps = " ".join(re.findall(r"^\d+\. (.*)$", text, re.MULTILINE))
    assert all(deed in steps for deed in deeds)
    deed = "|".join(map(re.escape, deeds)) or "(?!)"
    pattern = rf"[Pp]ress `(?P<press>[^`]+)`|\*\*(?P<see>.+?)\*\*|(?P<do>{deed})"
    return [(found.lastgroup, found[found.lastgroup]) for found in re.finditer(pattern, steps)]
