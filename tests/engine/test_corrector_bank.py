"""Beds that are corrected together get the bits that each would have got alone."""

import numpy as np
import pytest

from monitord.config.beds import LineSettings
from monitord.config.correction import CorrectionSettings
from monitord.core.terms import Corrector, LineParameters
from monitord.dsp.correction.design import design_corrector
from monitord.engine.bed import BedEngine
from monitord.engine.corrector_bank import CorrectorBanks
from tests.support.recorded_beds import pulse

SECONDS = 8
ART, PAP = LineSettings(name="ART"), LineSettings(name="PAP", kind="pulmonary")
IN_VOLTS = LineSettings(name="ART", calibration={"gain": 1.1, "offset": -3})
SHORT = Corrector("wiener", (0.1, 0.3, 0.2, 0.15, 0.25), (1.0,), 36.0, 0.02)


def corrector(rate_hz, method="wiener", frequency_hz=12):
    return design_corrector(LineParameters(frequency_hz, 0.2), rate_hz, CorrectionSettings(method=method))


class Bed:
    """`switches` gives the first line's corrector from some seconds on."""

    def __init__(self, rate_hz, lines, switches, respiration=False):
        self.engine = BedEngine("a", lines, rate_hz, respiration=respiration)
        self.lines, self.switches, self.events, self.banked = lines, dict(switches), [], 0
        wave = pulse(SECONDS, rate_hz)
        wave[[3 * rate_hz + 40, 5 * rate_hz + 50, 6 * rate_hz + 60]] = np.nan, 1e300, -np.inf
        self.samples = np.column_stack([wave / (1 + place) for place in range(len(lines) + respiration)])

    def take(self, count, banks=None):
        engine = self.engine
        block = self.samples[engine.samples_taken :][:count]
        if banks and engine.correct_in_bank(block):
            self.banked += len(block)
            return
        self.events += engine.feed(block)
        for second in [each for each in self.switches if each <= engine.now_s]:
            engine._signals.lines["ART"].shown.switch(self.switches.pop(second), int(second * engine.rate_hz))
        if banks:
            engine.take_seat(banks)

    def bits(self, stop=None):
        ends = [(line.name, stop or self.engine.waveform_end(line.name)) for line in self.lines]
        return [wave.tobytes() for name, end in ends for wave in self.engine.waveform(name, 0, end)]


def ward():
    return [
        *(Bed(360, [ART], {1: corrector(360, frequency_hz=hz)}) for hz in (9, 12, 15)),
        Bed(360, [IN_VOLTS], {0: corrector(360), 3: corrector(360, "remez"), 6: None}),
        Bed(100, [ART, PAP], {2: corrector(100)}, respiration=True),
        Bed(100, [IN_VOLTS, PAP], {1: corrector(100), 4: corrector(100, "inverse")}, respiration=True),
        Bed(125, [ART], {4: SHORT}),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_bank_changes_no_bit_and_no_event(seed):
    random, banks, beds, twins = np.random.default_rng(seed), CorrectorBanks(), ward(), ward()
    for twin in twins:
        for _ in range(SECONDS):
            twin.take(int(twin.engine.rate_hz))
    while going := [each for each in beds if each.engine.samples_taken < len(each.samples)]:
        for bed in going:
            bed.take(random.integers(0, 20), banks)
            if random.random() < 0.05 and (end := bed.engine.waveform_end("ART")):
                assert bed.bits(end)[:2] == twins[beds.index(bed)].bits(end)[:2]
        if random.random() < 0.8:
            banks.run()
    for bed, twin in zip(beds, twins, strict=True):
        assert (bed.bits(), bed.events) == (twin.bits(), twin.events)
        assert bed.banked > len(bed.samples) / 4


@pytest.mark.parametrize("block", [np.zeros((3, 2)), np.full((3, 1), None), np.zeros((3, 1), np.float32)])
def test_a_block_of_the_wrong_shape_or_type_stays_out_of_the_bank(block):
    banks, bed = CorrectorBanks(), Bed(100, [ART], {})
    bed.take(1, banks)
    assert not bed.engine.correct_in_bank(block)
    assert bed.engine.correct_in_bank(np.zeros((3, 1)))


def test_a_bed_with_news_leaves_the_bank_at_its_next_block():
    banks, bed = CorrectorBanks(), Bed(100, [ART], {})
    bed.take(1, banks)
    bed.engine.doubt_memory("its file was lost")
    assert not bed.engine.correct_in_bank(np.zeros((3, 1)))
