"""Makes the mutants of a module: cosmic-ray's, and two kinds of omission that it has no operator for.

Left out of cosmic-ray's operators, as nonsense in this code:

- shifts and bitwise operators put in place of arithmetic, which raise on every float;
- `is` put in place of a comparison of values, and the reverse. Only `None`, members of enums and one
  particular order or closing are compared by identity, and they have no order. `is` still becomes `is not`;
- anything inside an annotation, and the `*` that marks keyword-only parameters;
- the two operators that must be told which variables to swap.
"""

import re
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from itertools import accumulate

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.operators.provider import OperatorProvider

_LEFT_OUT = re.compile(
    r"Binary.*_(Add|Sub|Mul|Div|FloorDiv|Mod|Pow)_([LR]Shift|Bit\w+)$"
    r"|Comparison.*(_Is(Not)?_(Eq|NotEq|LtE?|GtE?)|_(Eq|NotEq|LtE?|GtE?)_Is(Not)?)$"
    r"|^Variable"
)
_OPERATORS = [OperatorProvider()[name]() for name in OperatorProvider() if not _LEFT_OUT.search(name)]


@dataclass(frozen=True)
class Mutant:
    key: str
    """Its scope and its changed line, neither of which depends on where the line stands."""
    scope: str
    line: int
    start: int
    stop: int
    text: str

    def applied_to(self, source):
        return source[: self.start] + self.text + source[self.stop :]


def mutants_of(source):
    line_starts = [0, 0, *accumulate(len(line) for line in source.splitlines(keepends=True))]
    seen, mutants = Counter(), []
    for node in ast_nodes(get_ast(source)):
        if _is_in_annotation(node) or (node == "*" and node.parent.type == "parameters"):
            continue
        for line, (first, last), text in (*_replacements(node), *_omissions(node)):
            start, stop = (
                line_starts[row] + column for row, column in (first.get_start_pos_of_prefix(), last.end_pos)
            )
            if text.strip() in ("", "pass"):
                shown = "without " + first.get_code(include_prefix=False).strip().splitlines()[0]
            else:
                shown = (source[:start] + text + source[stop:]).splitlines()[line - 1]
            key = f"{_owner_of(node)}: {' '.join(shown.split())}"
            seen[key] += 1
            key += f" #{seen[key]}" if seen[key] > 1 else ""
            mutants.append(Mutant(key, _scope_of(node), line, start, stop, text))
    return mutants


def _replacements(node):
    for operator in _OPERATORS:
        for index, ((line, _), _) in enumerate(operator.mutation_positions(node)):
            changed = operator.mutate(deepcopy(node, {id(node.parent): node.parent}), index)
            prefix = node.get_first_leaf().prefix
            if changed is None:
                yield line, (node, node), ""
            elif node.type == "number":
                yield line, (node, node), prefix + changed.get_code().strip()
            else:
                yield line, (node, node), changed.get_code()


def _omissions(node):
    """A call or a change of state inside a function, and a row or member of a table outside one."""
    parent, line = node.parent, node.start_pos[0]
    if parent is None:
        return
    if node.search_ancestor("funcdef"):
        changes_state = node.type == "expr_stmt" and node.children[0].type == "atom_expr"
        if parent.type == "simple_stmt" and (node.type in ("atom_expr", "del_stmt") or changes_state):
            yield line, (node, node), node.get_first_leaf().prefix + "pass"
    elif parent.type in ("testlist_comp", "dictorsetmaker") and node.type in ("atom", "atom_expr"):
        after = node.get_next_sibling()
        if after == ":":
            yield line, (node, after.get_next_sibling().get_next_sibling() or parent.children[-1]), ""
        elif node.get_previous_sibling() != ":" and after in (",", None):
            yield line, (node, after or node), ""


def _is_in_annotation(node):
    while node.parent is not None:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and node.parent.type in ("tfpdef", "annassign")):
            return True
        node = node.parent
    return False


def _scope_of(node):
    outer = node.search_ancestor("funcdef", "classdef")
    return ".".join(filter(None, (_scope_of(outer), outer.name.value))) if outer else ""


def _owner_of(node):
    """A decorator belongs to what it decorates, although it runs outside it."""
    decorator = node if node.type == "decorator" else node.search_ancestor("decorator")
    if decorator:
        node = decorator.search_ancestor("decorated").children[-1].name
    return _scope_of(node) or "module"
