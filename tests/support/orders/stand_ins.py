"""Cheap stand-ins for the stages that measure the signal. They find what a script says there is.

To replace another stage, give it a class and a row of `_STAND_INS`.
"""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from unittest.mock import patch

from monitord.core.events.vitals import Trend
from monitord.dsp.quality.screen import Impression
from monitord.engine import context, line, signal


@dataclass
class Script:
    """What the stages will find in the next block."""

    cycles: list = field(default_factory=list)
    flushes: list = field(default_factory=list)
    drifts: dict = field(default_factory=dict)
    """By the time of the beat that shows it."""


class _StandIn:
    def __init__(self, script, *_real_arguments):
        self._script = script


class _Tracker(_StandIn):
    def find(self):
        found, self._script.cycles = self._script.cycles, []
        return found


class _Finder(_StandIn):
    def find(self):
        found, self._script.flushes = self._script.flushes, []
        return found


class _DriftDetector(_StandIn):
    def add(self, beat, _wave):
        return self._script.drifts.pop(beat.time_s, None)

    def rebase(self, _test):
        pass


class _Screen(_StandIn):
    impression, reason = Impression.UNREMARKABLE, ""

    def add(self, _beat, _wave):
        pass

    def on_flush(self):
        pass


class _Trends:
    """As with the real one, two valid beats make a valid epoch."""

    def __init__(self, _script, settings, *_real_arguments):
        self._line, self._valid = settings.name, []

    def add(self, beat, _wave):
        if beat.valid:
            self._valid.append(beat.shown)
        return beat

    def close_epoch(self, start_s, _level):
        valid, self._valid = self._valid, []
        if len(valid) < 2:
            return Trend(self._line, start_s, reason="too_few_beats")
        return Trend(self._line, start_s, valid[-1], valid[-1], 60.0)


_STAND_INS = (
    (signal, "BeatTracker", _Tracker),
    (signal, "FlushFinder", _Finder),
    (context, "DriftDetector", _DriftDetector),
    (context, "PulseScreen", _Screen),
    (line, "TrendBuilder", _Trends),
)


@contextmanager
def standing_in(script):
    """For whenever the engine builds stages: at its start, and for a new person."""
    with ExitStack() as patches:
        for module, name, stand_in in _STAND_INS:
            patches.enter_context(patch.object(module, name, partial(stand_in, script)))
        yield
