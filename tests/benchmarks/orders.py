"""Every order of events to a depth, on the real decision code: does the valve ever open against a rule?

Each step deeper takes about twenty times as long. The exit status is 1 if a rule is broken, or if the
removal of an interlock goes unnoticed.
"""

import argparse
import time

from tests.support.orders.removals import REMOVALS, shortest_order_without
from tests.support.orders.search import search
from tests.support.orders.steps import STARTS, STEPS


def _in_words(order):
    start, *steps = order
    return f"{start}: {', '.join([*steps, 'probe'])}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--depth", type=int, default=3, help="events after each starting state")
    parser.add_argument("--start", action="append", choices=STARTS, help="only from this state")
    options = parser.parse_args()
    starts, began_s = options.start or STARTS, time.process_time()
    result = search(options.depth, starts)
    print(
        f"{len(STEPS)} events to a depth of {options.depth} from {len(starts)} states:"
        f" {result.orders:,} orders, {result.states:,} distinct states, {result.openings:,} openings,"
        f" {len(result.violations)} rules broken, {time.process_time() - began_s:.0f} s of CPU"
    )
    if result.shortest:
        print("\n| Found | States | Shortest order |\n|---|---|---|")
    for rule, order in result.shortest.items():
        print(f"| {rule} | {result.counts[rule]} | {_in_words(order)} |")
    print("\n| Interlock removed | Found | Shortest order |\n|---|---|---|")
    orders = {name: shortest_order_without(name) for name in REMOVALS}
    for name, order in orders.items():
        print(f"| {name} | {REMOVALS[name][1]} | {_in_words(order) if order else 'NOT FOUND'} |")
    return int(bool(result.violations) or not all(orders.values()))


if __name__ == "__main__":
    raise SystemExit(main())
