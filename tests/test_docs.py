"""The manual is short, points only at things that exist, and leaves out no configuration key or alarm."""

import re
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel

from monitord.config import Settings
from monitord.core.events.alarms import ALARM_RULES
from monitord.core.events.vitals import Doubt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_manual_is_under_29000_words():
    assert sum(len(page.read_text().split()) for page in PAGES) < 29_000


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_tests_that_the_safety_page_and_its_list_name_exist():
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "safety.md").read_text())
    assert named
    named += re.findall(r'"(test_\w+)"', (ROOT / "tests" / "benchmarks" / "guard_removals.toml").read_text())
    assert [name for name in named if f"def {name}(" not in sources] == []


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        annotation.model_rebuild()
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for argument in typing.get_args(annotation):
        yield from keys_of(argument)


def test_every_configuration_key_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    assert set(keys_of(Settings)) - words == set()


def test_every_technical_alarm_and_doubt_is_on_the_nurses_page():
    page = (ROOT / "docs" / "alarms.md").read_text()
    names = [*Doubt, *(kind for kind, rule in ALARM_RULES.items() if not rule.physiological)]
    assert [name for name in names if f"`{name}`" not in page] == []
    for title, kind, priority in re.findall(
        r"^\| (.+?) \| `(\w+)` \| (high|medium|low) ", page, re.MULTILINE
    ):
        assert (title, priority) == (ALARM_RULES[kind].title, ALARM_RULES[kind].priority)
