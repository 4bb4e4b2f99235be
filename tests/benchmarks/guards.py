"""Every test that `docs/safety.md` cites must fail without its guard.

`guard_removals.toml` names each removal and the tests that must notice it. A removal is made in a temporary
copy of the tree, where each of its tests is then run alone. Exit 1 if one of them passes, if a patch no
longer applies, or if a cited test has no removal. Arguments choose by part of a name.
"""

import argparse
import importlib
import os
import re
import shutil
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager
from importlib.util import cache_from_source
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
COPIED = ("monitord", "migrations", "config", "tests", "docs")
SLOW_IMPORTS = ("scipy.signal", "scipy.optimize", "pydantic", "sqlalchemy", "alembic.command", "textual.app")
PATIENCE = {
    "processes.py": ("timeout_s=120", "timeout_s=20"),
    "consoles.py": ("move_on_after(90)", "move_on_after(20)"),
}
"""Shorter in the copy. A test that gives up waiting must pass in the same time with its guard."""
BROKEN_PATCH = ("NameError", "SyntaxError", "ImportError", "UnboundLocalError")


class StalePatch(Exception):
    pass


def patches_of(removal):
    yield from removal.get("patches", ())
    for name in removal.get("interlocks", ()):
        file, marker = "engine/valve/interlocks.py", "\nARMING_INTERLOCKS = "
        yield file, f'Interlock("{name}",', 'Interlock("",'
        yield file, marker, f"\nINTERLOCKS = tuple(row for row in INTERLOCKS if row.name){marker}"


def rewrite(path, text):
    path.write_text(text)
    Path(cache_from_source(path)).unlink(missing_ok=True)


@contextmanager
def without(removal, tree):
    originals = {}
    try:
        for file, old, new in patches_of(removal):
            path = tree / "monitord" / file
            text = path.read_text() if path.exists() else ""
            if text.count(old) != 1:
                raise StalePatch(f"{file} holds {old!r} {text.count(old)} times")
            originals.setdefault(path, text)
            rewrite(path, text.replace(old, new))
        yield
    finally:
        for path, text in originals.items():
            rewrite(path, text)


class FirstFailure:
    """A plugin for pytest. A failure to collect or to set up is not the test's."""

    def __init__(self, path):
        self._path = path

    def pytest_runtest_logreport(self, report):
        if report.failed and report.when == "call":
            self._path.write_text(report.longrepr.reprcrash.message.splitlines()[0])


def run_alone(node, tree):
    """pytest's exit code, and the message if the test itself failed. The fork saves seconds of imports."""
    message = tree / "failure.txt"
    message.write_text("")
    sys.stdout.flush()
    if not (pid := os.fork()):
        code = pytest.ExitCode.INTERNAL_ERROR
        try:
            os.chdir(tree)
            os.environ["PYTHONPATH"] = sys.path[0] = str(tree)
            for name in [name for name in sys.modules if name.partition(".")[0] == "tests"]:
                del sys.modules[name]
            with Path(os.devnull).open("w") as nowhere:
                for stream in (1, 2):
                    os.dup2(nowhere.fileno(), stream)
            code = pytest.main([node, "-x", "--tb=line", "-pno:cacheprovider"], [FirstFailure(message)])
        finally:
            os._exit(code)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), message.read_text()


def verdict(removal, node, tree):
    """Whether the test notices the removal, and how."""
    try:
        with without(removal, tree):
            code, message = run_alone(node, tree)
    except StalePatch as error:
        return False, f"the patch no longer applies: {error}"
    if code == pytest.ExitCode.OK:
        return False, "it passes without its guard"
    if not message or message.startswith(BROKEN_PATCH):
        return False, f"it did not run: {message or f'exit {code}'}"
    if "gave up waiting" in message and run_alone(node, tree)[0] != pytest.ExitCode.OK:
        return False, f"it fails with its guard too: {message}"
    return True, message


def nodes_by_name():
    return {
        name: f"{path.relative_to(ROOT)}::{name}"
        for path in (ROOT / "tests").rglob("test_*.py")
        for name in re.findall(r"^(?:async def |def )?([Tt]est\w+)(?:\(| = )", path.read_text(), re.MULTILINE)
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    words = parser.parse_args().words or [""]
    removals = tomllib.loads(Path(__file__).with_name("guard_removals.toml").read_text())
    cited = set(re.findall(r"`([Tt]est\w+)`", (ROOT / "docs" / "safety.md").read_text()))
    faults = sorted(cited - {test for removal in removals.values() for test in removal["tests"]})
    for test in faults:
        print(f"FAULT {test} is cited, but has no removal")
    pairs = [
        (name, test)
        for name, removal in removals.items()
        for test in removal["tests"]
        if any(word in name or word in test for word in words)
    ]
    began_s, nodes = time.monotonic(), nodes_by_name()
    for module in SLOW_IMPORTS:
        importlib.import_module(module)
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder)
        for part in COPIED:
            shutil.copytree(ROOT / part, tree / part)
        shutil.copy(ROOT / "pyproject.toml", tree)
        for file, change in PATIENCE.items():
            path = tree / "tests" / "support" / file
            rewrite(path, path.read_text().replace(*change))
        for name, test in pairs:
            noticed, how = verdict(removals[name], nodes.get(test, test), tree)
            print(f"{'ok   ' if noticed else 'FAULT'} without {name}: {test}: {how[:100]}")
            faults += [] if noticed else [test]
    names, tests = ({pair[index] for pair in pairs} for index in (0, 1))
    print(
        f"{len(names)} removals, {len(tests)} tests of {len(cited)} cited, {len(pairs)} trials,"
        f" {len(faults)} faults, in {time.monotonic() - began_s:.0f} s"
    )
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
