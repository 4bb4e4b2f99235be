"""The tutorials and the Python examples, followed from their pages with a wheel outside the checkout."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from anyio.from_thread import start_blocking_portal

from monitord.hl7.receiver import loopback_receiver
from tests.support.installing import install_wheel
from tests.support.manual import ROOT, shows
from tests.support.reader import Reader

ON_THEIR_OWN = ("installer", "researcher")
AFTER_THE_NURSE = ("auditor", "clinician")
DEMO_SPEED = 4


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The demo's patients are hurried along, and nothing else differs from a user's install."""
    for name in ("PYTHONPATH", "MONITORD_CONFIG"):
        monkeypatch.delenv(name, raising=False)
    command = install_wheel(tmp_path)
    monkeypatch.setenv("PATH", str(command.parent), prepend=os.pathsep)
    [ward] = command.parents[1].glob("lib/*/site-packages/monitord/daemon/demo/ward.toml")
    ward.write_text(ward.read_text().replace("\nseed =", f"\nspeed = {DEMO_SPEED}\nseed ="))


@pytest.fixture
def receiver():
    with start_blocking_portal() as portal, portal.wrap_async_context_manager(loopback_receiver()) as found:
        yield found


@pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is not installed")
@pytest.mark.timeout(480)
def test_each_page_does_what_it_says(installed, receiver, tmp_path):
    """One test, so that the pages share the wheel and their waiting."""

    def follow(user, folder):
        Reader(tmp_path / folder, receiver.port).follow(f"docs/tutorials/{user}.md")

    with ThreadPoolExecutor(8) as pool:
        readings = [pool.submit(follow, user, user) for user in ON_THEIR_OWN]
        readings += [
            pool.submit(Reader(tmp_path / f"python-{number}", receiver.port).run_python, page)
            for number, page in enumerate(("README.md", "docs/python.md"))
        ]
        follow("nurse", "ward")
        readings += [pool.submit(follow, user, "ward") for user in AFTER_THE_NURSE]
    for reading in readings:
        reading.result()

    assert {message.header.text(11) for message in receiver.messages} == {"D"}
    trend = pd.read_csv(tmp_path / "ward" / "practice" / "pap.csv").query("valid and not doubtful")
    page = (ROOT / "docs" / "tutorials" / "clinician.md").read_text()
    promised = re.search(r"about (\d+), (\d+) and (\d+) here.* about (\d+) mmHg higher", page).groups()
    found = [trend[f"end_expiratory_{name}"].median() for name in ("systolic", "diastolic", "mean")]
    found.append(trend["mean"].median() - found[-1])
    assert found == pytest.approx(list(map(int, promised)), abs=0.7)


def test_every_tutorial_is_followed():
    pages = {page.stem for page in (ROOT / "docs" / "tutorials").glob("*.md")}
    assert pages == {"nurse", *ON_THEIR_OWN, *AFTER_THE_NURSE}


def test_promised_output_must_be_whole_lines_in_order():
    output = "one  two three\nfour\nfive"
    assert shows(output, "one ... three\nfive")
    assert not any(shows(output, promised) for promised in ("one two", "five\nfour", "f.ur"))
