"""What `failover` checks once its rounds are played, and for each check the guard that it watches."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import select

from monitord.core.terms import EPOCH_S
from monitord.daemon import memory_file
from monitord.daemon.bed import BedRunner
from monitord.engine.valve.driver_port import ValvePort
from monitord.storage import writer
from monitord.storage.tables import tenures, trends
from monitord.storage.verification import verify
from tests.benchmarks.faults import stored
from tests.support.standby_pair import DIASTOLIC, SYSTOLIC

OPENING_ML = 0.45
UNZEROED_MMHG = 10
"""Under each offset of the transducer, and half the least change of it."""
DISTORTED_MMHG = 8
"""Of the pulse pressure, which the line overstates by 11 and its correction by 1."""

TWICE = "epochs that two runs charted"
OUTSIDE = "openings outside their daemon's tenure"
OVER = "openings over the budget"
UNZEROED = "unzeroed numbers without doubt"
DISTORTED = "distorted numbers without doubt"


def findings(ward):
    """What must be 0, and other counts."""
    rows, messages = stored(ward.database)
    with ward.database.reading() as connection:
        faults = verify(connection).fault_count
        epochs = connection.execute(select(trends).order_by(trends.c.at)).all()
        held = connection.execute(select(tenures)).all()
    numbers = [each for each in epochs if each.valid and not _overlaps(each, ward.in_air)]
    trusted = [each for each in numbers if not each.doubtful]
    unzeroed = [each for each in trusted if abs(each.raw_diastolic - DIASTOLIC) > UNZEROED_MMHG]
    unheard = [each for each in unzeroed if _overlaps(each, ward.unheard)]
    # Before its first test, nothing is known against the line.
    tested = min(each.at for each in numbers if each.corrected)
    errors = [
        abs(each.systolic - each.diastolic - SYSTOLIC + DIASTOLIC) for each in trusted if each.at > tested
    ]
    openings = [(daemon, at) for daemon in ward.daemons for at in daemon.openings]
    return {
        "committed rows lost": len(ward.rows - set(rows)),
        "committed messages lost": len(ward.messages - set(messages)),
        "rows stored twice": len(rows) - len(set(rows)),
        "messages that never arrived": len(ward.queued - set(ward.hospital.received)),
        "faults in the audit trail": faults,
        TWICE: sum(
            first.run != second.run and (second.at - first.at).total_seconds() < EPOCH_S - 0.1
            for first, second in pairwise(epochs)
        ),
        OUTSIDE: sum(not _holds(held, *each) for each in openings),
        OVER: max(0, len(openings) - int(ward.budget_ml / OPENING_ML + 1e-6)),
        UNZEROED: len(unzeroed) - len(unheard),
        DISTORTED: sum(each > DISTORTED_MMHG for each in errors),
    }, {
        f"{UNZEROED}, after a zero that staff were told was not stored": len(unheard),
        "valid numbers": len(numbers),
        "of them without doubt": len(trusted),
        "openings": len(openings),
        "wards that spent their budget": any(
            "is spent" in daemon.config.with_suffix(".log").read_text() for daemon in ward.daemons
        ),
        "zeroings": len(ward.in_air),
        "tenures": len(held),
    }


def report(wards, outages):
    failures, counts, dealt = Counter(), Counter(), Counter()
    for ward in wards:
        wrong, seen = findings(ward)
        for total, part in ((failures, wrong), (counts, seen), (dealt, ward.dealt)):
            total.update(part)
        if any(wrong.values()):
            print(f"ward {ward.name}: {+Counter(wrong)}")
    print(f"{dealt.total()} rounds: {dict(dealt)}")
    _report_takeovers(wards, outages)
    for what, count in (*counts.items(), *failures.items()):
        print(f"  {what}: {count}")
    return not any(failures.values())


def _report_takeovers(wards, outages):
    """Those that met an outage of the server are timed from its end, since nobody can take a bed before."""
    plain, after_outage = [], []
    for ward in wards:
        for began, ended, fault in ward.takeovers:
            back = [stop for start, stop in outages if start < ended and stop > began - ward.lease_s]
            wait_s = ended - max([began, *back])
            (after_outage if back else plain).append((wait_s, f"ward {ward.name}, {fault} at {began:.2f}"))
    for what, waits in (("with the server up", plain), ("from the server's return", after_outage)):
        if waits := sorted(waits):
            (median_s, _), (most_s, which) = waits[len(waits) // 2], waits[-1]
            print(f"{len(waits)} takeovers {what}: median {median_s:.1f} s, at most {most_s:.1f} s ({which})")
    longest_s = max((stop - start for start, stop in outages), default=0)
    print(f"{len(outages)} crashes of the server, which was down for up to {longest_s:.1f} s")


def report_removals(wards, names):
    fired = [findings(ward)[0][REMOVALS[name].check] for ward, name in zip(wards, names, strict=True)]
    for ward, name, count in zip(wards, names, fired, strict=True):
        print(f"without {name}, in {ward.dealt.total()} rounds: {count} {REMOVALS[name].check}")
    return all(fired)


def _overlaps(epoch, spans):
    return any(start - EPOCH_S < epoch.at.timestamp() < stop for start, stop in spans)


def _holds(held, daemon, at):
    return any(
        f"{daemon.state} (" in each.daemon
        and each.since.timestamp() <= at
        and (each.ended is None or at < each.ended.timestamp())
        for each in held
    )


def _forget(change):
    """Of each memory that is loaded or inherited."""
    resumed = memory_file._resumed

    def forgetful(*arguments):
        memory = resumed(*arguments)
        for line in memory.person.lines.values():
            change(line)
        return memory

    memory_file._resumed = forgetful


def _no_tenure():
    writer._yield_to = lambda _, rows: rows


def _no_lease():
    ValvePort.set_not_held = ValvePort.forget_flushes = lambda *_: None


def _no_budget():
    recover = ValvePort.recover_flushes
    ValvePort.recover_flushes = lambda self, _, **rest: recover(self, {}, **rest)
    _forget(lambda line: line.flushes.doses.clear())


def _no_zero():
    _forget(lambda line: setattr(line, "offset", None))


def _no_doubt():
    BedRunner.doubt = lambda *_: None


def _no_distortion():
    _forget(lambda line: setattr(line.flushes, "distortion", None))


class Removal(NamedTuple):
    sabotage: Callable[[], None]
    check: str
    faults: tuple[str, ...]
    """Those of the usual rounds that bear on it."""
    budget_ml: float = 9


REMOVALS = {
    "tenure": Removal(_no_tenure, TWICE, ("cut_off_holder",)),
    "lease": Removal(_no_lease, OUTSIDE, ("cut_off_holder",)),
    "budget": Removal(_no_budget, OVER, ("kill_holder",), budget_ml=1),
    "zero": Removal(_no_zero, UNZEROED, ("zero", "kill_holder")),
    "doubt": Removal(_no_doubt, UNZEROED, ("zero_while_cut_off",)),
    "distortion": Removal(_no_distortion, DISTORTED, ("kill_holder",)),
}
