"""`monitord run`, noting when each bed's samples became final, in a file beside the configuration.

python -m tests.support.probed_daemon run --config FILE
"""

import os
import pickle
import sys
from array import array
from pathlib import Path

MARK_SAMPLES = 12


class _Probe:
    def __init__(self, bed):
        self.bed, self.lines = bed, [line.name for line in bed.settings.lines]
        self.seat, self.look_ahead, self.notes = None, 0, array("d")
        bed.on_latency = self.note

    def note(self, _):
        engine = self.bed.engine
        fed = engine.samples_taken
        # Within one seat in a bank the correctors stay the same.
        if engine._seat is None or engine._seat is not self.seat:
            self.seat, self.look_ahead = engine._seat, fed - min(map(engine.waveform_end, self.lines))
        self.notes.fromlist([self.bed.last_fed, fed, fed - self.look_ahead])

    def result(self):
        """The last samples tell where a serial sender stood; a replay's first fell due at `origin`."""
        fed, final = (array("i", map(int, self.notes[place::3])) for place in (1, 2))
        bed, end = self.bed, fed[-1] if fed else 0
        return {
            "times": self.notes[::3],
            "fed": fed,
            "final": final,
            "origin": bed.clock.monotonic_time(0),
            "mark": bed.engine.waveform(bed.settings.lines[0].name, end - MARK_SAMPLES, end)[0],
        }


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from monitord.cli.main import program
    from monitord.daemon import service

    probes, operate = [], service.operate

    async def probing(ward):
        probes.extend(map(_Probe, ward.beds.values()))
        await operate(ward)

    service.operate = probing
    status = program()
    Path(sys.argv[-1]).with_suffix(".probes").write_bytes(pickle.dumps([each.result() for each in probes]))
    return status


if __name__ == "__main__":
    sys.exit(main())
