"""Tries every order of steps, breadth first, so that the first order to break a rule is a shortest.

An order is left out only if its last step is impossible or refused, or if it goes on from a state that
is byte for byte one already reached, or from one in which a rule is already broken.
"""

import copyreg
import hashlib
import io
import itertools
import pickle
import sys
import zlib
from collections import Counter
from dataclasses import dataclass, field

from monitord.core.errors import Refusal
from monitord.core.samples import History
from tests.support.orders.oracle import HIDDEN_LEAK
from tests.support.orders.steps import STARTS, STEPS, after, probe
from tests.support.orders.world import LINE

_SETTINGS = {type(each): each for each in (LINE, LINE.flush, LINE.correction)}


@dataclass
class Result:
    orders: int = 0
    states: int = 0
    openings: int = 0
    counts: Counter = field(default_factory=Counter)
    shortest: dict = field(default_factory=dict)
    """By what the oracle found, a start and the steps after it."""

    @property
    def violations(self):
        return {rule: order for rule, order in self.shortest.items() if rule != HIDDEN_LEAK}


def search(depth, starts=tuple(STARTS), *, until=lambda result: False):
    result, seen = Result(), set()
    reached = (((name,), after(STARTS[name]), 0) for name in starts)
    for level in range(depth + 1):
        frontier = []
        for order, world, openings in reached:
            state = _frozen(world)
            digest = hashlib.sha256(state).digest()
            result.orders += 1
            if digest in seen:
                continue
            seen.add(digest)
            if level < depth and not world.oracle.broken:
                frontier.append((order, zlib.compress(state, 1)))
            _judge(result, order, world, openings)
            if until(result):
                return result
        reached = _successors(frontier)
    return result


def _successors(frontier):
    """Each with the number of openings in its last step."""
    for order, packed in frontier:
        state = zlib.decompress(packed)
        parent = _thawed(state)
        for name, step in STEPS.items():
            if step.is_possible(parent):
                world = _thawed(state)
                try:
                    step.happen(world)
                except Refusal:
                    continue
                yield (*order, name), world, world.openings - parent.openings


def _judge(result, order, world, openings):
    before = world.openings
    if not world.oracle.broken:
        probe(world)
    result.states += 1
    result.openings += openings + world.openings - before
    for rule in dict.fromkeys(world.oracle.broken):
        result.counts[rule] += 1
        result.shortest.setdefault(rule, order)


def _settings_of(kind):
    return _SETTINGS[kind]


def _reduce_history(history):
    """The unused end of its buffer holds whatever was in memory, and would make equal states differ."""
    history._buffer[history.end - history._first :] = 0
    return history.__reduce_ex__(pickle.HIGHEST_PROTOCOL)


_REDUCERS = copyreg.dispatch_table | {
    History: _reduce_history,
    # Python 3.14 cannot pickle a count.
    itertools.count: lambda count: (itertools.count, (int(repr(count)[len("count(") : -1]),)),
    **dict.fromkeys(_SETTINGS, lambda settings: (_settings_of, (type(settings),))),
}


class _Pickler(pickle.Pickler):
    dispatch_table = _REDUCERS

    def persistent_id(self, value):
        """Equal strings as one object, or equal states would differ in which of them they share."""
        return sys.intern(value) if type(value) is str else None


class _Unpickler(pickle.Unpickler):
    persistent_load = str


def _frozen(world):
    file = io.BytesIO()
    _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(world)
    return file.getvalue()


def _thawed(state):
    return _Unpickler(io.BytesIO(state)).load()
