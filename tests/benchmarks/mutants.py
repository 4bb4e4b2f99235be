"""Mutation testing of the valve, the alarms and the lifetimes. It needs the `mutation` extra.

Each mutant must fail a unit test, or be listed with its reason in `equivalent_mutants.toml`. Any other
survivor, and an entry that names none, gives exit 1. `tests.support.mutation` says which mutants are made.

Only the interlocks' table and the tests on `tests.support.engine_rig` count, since those on the simulator
would cost minutes for each survivor. They are called directly, so they can have parameters but no fixtures.
Everything is imported once. A fork for each mutant then takes the mutated module from memory, imports anew
the modules that may depend on it, and stops at the first failure.
"""

import argparse
import gc
import importlib
import os
import resource
import signal
import sys
import time
import tomllib
import types
import warnings
from collections import Counter
from itertools import product
from pathlib import Path
from typing import NamedTuple

from tests.support.mutation import mutants_of

ROOT = Path(__file__).parents[2]
ENGINE, TESTS = ROOT / "monitord" / "engine", ROOT / "tests" / "engine"
FOLDERS = ("valve", "alarms", "lifetimes")
PATHS = [
    *(path for folder in FOLDERS for path in sorted((ENGINE / folder).glob("[!_]*.py"))),
    ENGINE / "occupancy.py",
    ENGINE / "restart.py",
]
MODULES = {".".join(path.relative_to(ENGINE).with_suffix("").parts): path for path in PATHS}
UNIT_TEST_MARKS = ("from tests.support.engine_rig import", "def test_each_interlock_alone_shuts_the_valve")
LONGEST_TEST_CPU_S = 3
MOST_MEMORY_BYTES = 4 << 30
SURVIVED, NO_PYTHON, FAILED_TO_IMPORT = "survived", "no Python", "import"


class UnitTest(NamedTuple):
    module: str
    name: str

    def run(self):
        test = getattr(importlib.import_module(self.module), self.name)
        marks = [mark.args for mark in getattr(test, "pytestmark", ()) if mark.name == "parametrize"]
        choices = [
            [{names: row} if isinstance(names, str) else dict(zip(names, row, strict=True)) for row in rows]
            for names, rows in marks
        ]
        for parts in product(*choices):
            test(**{name: value for part in parts for name, value in part.items()})


def unit_tests():
    """Each test, with the files and the functions that it calls."""
    calls = {}
    for path in (path for folder in FOLDERS for path in sorted((TESTS / folder).glob("test_*.py"))):
        if not any(mark in path.read_text() for mark in UNIT_TEST_MARKS):
            continue
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for name in vars(importlib.import_module(module)).copy():
            if name.startswith("test_"):
                calls[UnitTest(module, name)] = calls_of(UnitTest(module, name))
    return calls


def calls_of(test):
    codes = set()
    sys.settrace(lambda frame, *_: codes.add(frame.f_code))
    try:
        test.run()
    finally:
        sys.settrace(None)
    return {(code.co_filename, scope) for code in codes for scope in (code.co_qualname, "")}


def inject(name, path, code):
    """`sys.modules` is in the order in which imports ended, so no earlier module depends on this one."""
    names = list(sys.modules)
    for later in names[names.index(name) :]:
        if later.startswith(("monitord.engine.", "tests.")) and not hasattr(sys.modules[later], "__path__"):
            package, _, child = later.rpartition(".")
            del sys.modules[later]
            delattr(sys.modules[package], child)
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    exec(code, vars(module))


def try_in_this_process(name, source, tests, pipe):
    """The last line written names the killer, also if the limit on time ends the process."""
    resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    warnings.simplefilter("ignore")
    os.write(pipe, NO_PYTHON.encode())
    code = compile(source, MODULES[name], "exec")
    os.write(pipe, f"\n{FAILED_TO_IMPORT}".encode())
    signal.setitimer(signal.ITIMER_PROF, LONGEST_TEST_CPU_S)
    inject(f"monitord.engine.{name}", MODULES[name], code)
    for index, test in enumerate(tests):
        os.write(pipe, f"\n{index}".encode())
        signal.setitimer(signal.ITIMER_PROF, LONGEST_TEST_CPU_S)
        test.run()
    os.write(pipe, f"\n{SURVIVED}".encode())


class Trial:
    def __init__(self, name, mutant, source, tests):
        self.mutant, self._tests = mutant, tests
        self._pipe, pipe = os.pipe()
        self.pid = os.fork()
        if not self.pid:
            try:
                try_in_this_process(name, source, tests, pipe)
            finally:
                os._exit(0)
        os.close(pipe)

    def outcome(self):
        with os.fdopen(self._pipe) as pipe:
            last = pipe.read().splitlines()[-1]
        return self._tests[int(last)] if last.isdigit() else last


def tests_for(name, scope, calls, kills):
    """Those that call the function, or any near a constant. Recent killers go first."""
    path = MODULES[name]
    tests = [test for test in calls if (str(path), scope) in calls[test] or path.stem in test.module]
    if not any((str(path), scope) in each for each in calls.values()) or path.parent.name == "lifetimes":
        tests = list(calls)
    return sorted(
        tests,
        key=lambda test: (
            (str(path), scope) not in calls[test],
            -kills.get(test, 0),
            path.stem not in test.module,
        ),
    )


def outcomes_of(name, calls, jobs, match):
    source = MODULES[name].read_text()
    unchanged = Trial(name, None, source, tests_for(name, "", calls, {}))
    os.waitpid(unchanged.pid, 0)
    if (outcome := unchanged.outcome()) != SURVIVED:
        sys.exit(f"{name} fails without a mutation, in {outcome}")
    waiting = [mutant for mutant in reversed(mutants_of(source)) if not match or mutant.key in match]
    running, kills, outcomes = {}, {}, {}
    while waiting or running:
        if waiting and len(running) < jobs:
            mutant = waiting.pop()
            trial = Trial(
                name, mutant, mutant.applied_to(source), tests_for(name, mutant.scope, calls, kills)
            )
            running[trial.pid] = trial
        else:
            trial = running.pop(os.wait()[0])
            outcomes[trial.mutant] = trial.outcome()
            kills[outcomes[trial.mutant]] = len(outcomes)
    return {mutant: outcome for mutant, outcome in outcomes.items() if outcome != NO_PYTHON}


def report(name, outcomes, equivalent):
    survivors = [mutant for mutant, outcome in outcomes.items() if outcome == SURVIVED]
    unexplained = [mutant for mutant in survivors if mutant.key not in equivalent]
    stale = equivalent - {mutant.key for mutant in survivors}
    counts = Counter(
        mutants=len(outcomes),
        killed=len(outcomes) - len(survivors),
        equivalent=len(survivors) - len(unexplained),
        surviving=len(unexplained),
        stale=len(stale),
    )
    print(f"{name}: {in_words(counts)}")
    for mutant in unexplained:
        print(f"  line {mutant.line}: {mutant.key}")
    for key in sorted(stale):
        print(f"  stale: {key}")
    sys.stdout.flush()
    return counts


def in_words(counts):
    return ", ".join(f"{count} {what}" for what, count in counts.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("modules", nargs="*", help="such as valve.guard, or valve; all if none is given")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--again", type=Path, help="try only the survivors in this output of an earlier run")
    options = parser.parse_args()
    if unknown := set(options.modules) - {*MODULES, *FOLDERS}:
        parser.error(f"there is no {', '.join(unknown)}; choose from {', '.join([*FOLDERS, *MODULES])}")
    names = [
        name for name in MODULES if not options.modules or {name, name.split(".")[0]} & {*options.modules}
    ]
    listed = tomllib.loads(Path(__file__).with_name("equivalent_mutants.toml").read_text())
    if unknown := listed.keys() - MODULES.keys():
        sys.exit(f"equivalent mutants are listed for {', '.join(unknown)}, which is not mutated")
    began_s, calls, total = time.monotonic(), unit_tests(), Counter()
    gc.freeze()
    for name in names:
        equivalent = {key for entry in listed.get(name, ()) for key in entry["mutants"]}
        match = None
        if options.again:
            lines = options.again.read_text().splitlines()
            match, equivalent = {line.partition(": ")[2] for line in lines} - equivalent, set()
        total.update(report(name, outcomes_of(name, calls, options.jobs, match), equivalent))
    print(f"In all: {in_words(total)}, in {time.monotonic() - began_s:.0f} s")
    return 1 if total["surviving"] or total["stale"] else 0


if __name__ == "__main__":
    sys.exit(main())
