"""What is promised to stay, and what importing it costs."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import monitord

READING = "units=None, separator=None, encoding=None"
SIGNATURES = {
    "analyze": "(source, *, rate_hz=None, arterial=None, pulmonary=None, respiration=None, "
    f"monitor_filter_hz=None, {READING})",
    "read": f"(path, *, rate_hz=None, {READING})",
    "simulate": "(duration_s=120, *, rate_hz=250, seed=0, manual_flushes_s=(20,), pulmonary=False, "
    "**settings)",
    "Result.plot": "(self, start_s=None, end_s=None, *, figure=None)",
    "Result.save": "(self, folder, *, waveform=False, report=True)",
}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_the_public_names_stay(simulation, result):
    names = {"analyze", "read", "simulate", "Recording", "Simulation", "Result", "InputError", "InputWarning"}
    assert public(monitord) == set(monitord.__all__) - {"__version__"} == names
    assert all(getattr(monitord, name).__doc__ for name in names)
    assert public(result) == {"beats", "trend", "flushes", "alarms", "waveform", "summary", "plot", "save"}
    truths = {"true_waveform", "true_beats", "true_flushes", "true_line"}
    assert public(simulation) == truths | {"get", "items", "keys", "values"}
    assert issubclass(monitord.InputError, ValueError)
    assert issubclass(monitord.InputWarning, UserWarning)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_signatures_stay(name):
    owner, _, own = name.rpartition(".")
    parameters = inspect.signature(getattr(monitord.Result if owner else monitord, own)).parameters
    bare = [each.replace(annotation=each.empty) for each in parameters.values()]
    assert str(inspect.Signature(bare)) == SIGNATURES[name]


_SCRIPT = """
import gc, os, sys
import monitord
from monitord.cli.main import build_parser
build_parser().format_help()
assert not {"numpy", "pydantic", "shtab"} & set(sys.modules)

import matplotlib
def state():
    return gc.get_threshold(), gc.get_freeze_count(), dict(os.environ), dict(dict.items(matplotlib.rcParams))
before = state()
exec(sys.argv[1])
assert state() == before and "matplotlib.pyplot" not in sys.modules
"""


def test_the_manuals_example_runs_and_changes_nothing_and_help_does_not_pay_for_it(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    [example] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    command = [sys.executable, "-W", "error::UserWarning", "-c", _SCRIPT, example]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "(corrected)" in done.stdout
