import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks

from monitord.config import simulation as sim
from monitord.core.errors import InputError
from monitord.core.terms import LineKind
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse
from monitord.simulation.bed import SimulatedBed
from monitord.simulation.vessel import Recorded

RATE_HZ = 250
STEADY = {"rate_variability": 0, "ventilator_rate": 0, "noise_mmhg": 0}
BOTH = {"ART": LineKind.ARTERIAL, "PAP": LineKind.PULMONARY}
FLAT = {"ART": Recorded(np.full(RATE_HZ, 80.0), RATE_HZ)}


def make(*script, kinds=None, recorded=None, **keys):
    return SimulatedBed(sim.SimulatedSource(kind="simulated", script=script, **keys), kinds, recorded)


def run(seconds, *script, **keys):
    return make(*script, **keys).advance(seconds * RATE_HZ)


def part(signal, start_s, stop_s, column=0):
    return signal[round(start_s * RATE_HZ) : round(stop_s * RATE_HZ), column]


@settings(max_examples=10)
@given(st.lists(st.integers(0, 6000), max_size=6))
def test_samples_do_not_depend_on_the_blocks(counts):
    script = sim.Flush(at_s=19.5), sim.Fibrillation(at_s=10), sim.Bubble(at_s=39, over_s=2), sim.Gap(at_s=5)
    whole, cut = (make(*script, kinds=BOTH, monitor_filter_hz=22) for _ in range(2))
    parts = [cut.advance(count) for count in [*counts, 1]]
    for expected, pieces in zip(whole.advance(sum(counts) + 1), zip(*parts, strict=True), strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), expected)


@pytest.mark.parametrize(
    "change",
    [sim.Flush(at_s=7), sim.Arrest(at_s=7), sim.Clot(at_s=7), sim.VentilatorRate(at_s=7, ventilator_rate=30)],
    ids=lambda change: change.kind,
)
def test_a_live_change_gives_what_the_script_would(change):
    bed = make()
    before = bed.advance(7 * RATE_HZ)
    bed.apply(change.model_copy(update={"at_s": 0}))
    live = np.vstack((before.measured, bed.advance(20 * RATE_HZ).measured))
    assert live == pytest.approx(run(27, change).measured, abs=1e-6)
    assert abs(live - run(27).measured).max() > 2


def test_the_seed_decides_rhythm_and_noise():
    assert not np.array_equal(run(5, seed=1).onsets_s, run(5, seed=2).onsets_s)
    noise = run(40, recorded=FLAT).measured[:, 0] - 80
    assert noise.std() == pytest.approx(0.25, rel=0.05)
    assert abs(np.corrcoef(noise[:5000], noise[5000:])[0, 1]) < 0.05


@pytest.mark.parametrize("pulse", list(sim.PulseShape))
@pytest.mark.parametrize("heart_rate", [30, 90, 200])
def test_a_steady_patient_has_the_given_rate_and_pressures_across_pages(pulse, heart_rate):
    stretch = run(45, pulse=pulse, heart_rate=heart_rate, systolic=150, diastolic=60, **STEADY)
    assert np.diff(stretch.onsets_s) == pytest.approx(60 / heart_rate)
    assert (stretch.true.max(), stretch.true.min()) == pytest.approx((150, 60), abs=2)
    period = round(6 * RATE_HZ)
    assert stretch.true[period:] == pytest.approx(stretch.true[:-period], abs=0.01)


def test_the_published_pulse_through_the_line_equals_the_steady_state_solution():
    bed = make(pulse="devasahayam", heart_rate=120, systolic=180, diastolic=90, order=4, **STEADY)
    measured = bed.advance(22 * RATE_HZ).measured[-4 * RATE_HZ :, 0]
    pulse = devasahayam_pulse(120, 180, 90)
    expected = pulse.through(bed.circuit(0).gain(pulse.frequencies_hz)).harmonics
    found = np.fft.rfft(measured)[::8][: len(expected)] / len(measured)
    assert 2 * abs(found[1:]) == pytest.approx(abs(expected[1:]), rel=0.03)


def test_one_ventilator_swings_both_lines_and_rests_at_end_expiration():
    keys = STEADY | {"kinds": BOTH, "pulse_variation": 0}
    still, breathing = run(30, **keys), run(30, **keys | {"ventilator_rate": 12})
    assert breathing.true - still.true == pytest.approx(np.outer(breathing.respiration, [3, 6]))
    assert np.count_nonzero(np.diff(breathing.respiration > 0.5)) == 12
    assert (still.true[:, 1].max(), still.true[:, 1].min()) == pytest.approx((30, 13), abs=0.5)


def test_rhythms():
    def intervals_s(*script):
        return np.diff(run(60, *script, **STEADY).onsets_s)

    assert intervals_s(sim.Fibrillation()).std() > 0.1
    assert (
        np.ptp(intervals_s(sim.Ectopy(share=1))[::2]) < 1e-9 < 0.4 < np.ptp(intervals_s(sim.Ectopy(share=1)))
    )
    assert intervals_s(sim.Rate(at_s=10, over_s=20, heart_rate=150))[[0, -1]] == pytest.approx([2 / 3, 0.4])


def test_arrest_shock_cough_balloon_and_wedge_change_the_true_pressure():
    def true(change, column=0):
        return part(run(30, change, kinds=BOTH, **STEADY).true, 20, 30, column)

    assert true(sim.Arrest(at_s=5)) == pytest.approx(15, abs=1)
    assert true(sim.Pressure(at_s=5, systolic=60, diastolic=38)).max() == pytest.approx(60, abs=1)
    assert true(sim.Cough(at_s=25, duration_s=2), 1).max() > 65
    assert len(find_peaks(true(sim.BalloonPump(every=3)), height=110, prominence=12)[0]) == 15 + 5
    assert np.ptp(true(sim.Wedge(at_s=18, line="PAP"), 1)) < 2


def test_a_release_undershoots_by_more_than_its_step_unless_the_valve_is_slow():
    def undershoot(closing_s):
        measured = run(
            4, sim.Flush(at_s=1, duration_s=1, closing_s=closing_s), recorded=FLAT, **STEADY
        ).measured
        plateau = part(measured, 1.8, 2).mean()
        assert plateau == pytest.approx(80 + 0.8 * 220, abs=1)
        assert measured.max() < 300
        return (80 - measured.min()) / (plateau - 80)

    assert undershoot(0.005) > 1.5 > 0.5 > undershoot(0.15)


def test_a_stuck_valve_and_an_empty_bag():
    flush = sim.Flush(at_s=10, duration_s=0.3)
    stuck = run(50, flush, sim.StuckValve(at_s=5, duration_s=40)).measured
    assert part(stuck, 10.2, 45).min() > 240 > 160 > max(part(stuck, 0, 10).max(), part(stuck, 46, 50).max())
    np.testing.assert_array_equal(run(15, flush, sim.EmptyBag()).measured, run(15).measured)


def test_sampling_zeroing_and_gaps_hide_the_patient_without_changing_them():
    stretch = run(
        30, sim.Sampling(at_s=2, duration_s=6), sim.Zeroing(at_s=12, duration_s=5), sim.Gap(at_s=19), **STEADY
    )
    assert np.diff(part(stretch.measured, 2.3, 8)).min() > 0
    assert part(stretch.measured, 13, 17) == pytest.approx(0, abs=0.1)
    assert np.isnan(stretch.measured).sum() == 2 * RATE_HZ
    np.testing.assert_array_equal(stretch.true, run(30, **STEADY).true)


def test_bubbles_and_clots_come_and_go_on_their_own_line():
    clot = sim.Clot(at_s=10, over_s=10, resistance=5, line="PAP")
    bed = make(clot, sim.Bubble(at_s=25, line="PAP"), sim.Clear(at_s=30, line="PAP"), kinds=BOTH)
    dampings = [bed.circuit(time_s, "PAP").response().damping for time_s in (5, 15, 22, 31)]
    assert dampings == pytest.approx([0.2, 0.6, 1.0, 0.2])
    assert bed.circuit(26, "PAP").response().natural_frequency_hz < 6
    assert bed.circuit(26) == bed.circuit(0)


def test_the_monitor_rounds_clips_and_filters():
    measured = run(25, sim.Flush(at_s=5), resolution_mmhg=0.5, clip_mmhg=(-30, 200)).measured
    assert (measured.min(), measured.max()) == (-30, 200)
    assert not (measured % 0.5).any()
    assert run(5, monitor_filter_hz=6, **STEADY).measured.max() < run(5, **STEADY).measured.max() - 5


def test_a_recording_is_resampled_repeated_and_keeps_its_gaps():
    samples = 100 + 20 * np.sin(2 * np.pi * 12 * np.arange(1250) / 125)
    samples[1000:1050] = np.nan
    stretch = run(15, recorded={"ART": Recorded(samples, 125)})
    expected = 100 + 20 * np.sin(2 * np.pi * 12 * stretch.time_s[:, None])
    assert part(stretch.true, 11, 15) == pytest.approx(part(expected, 11, 15), abs=0.01)
    assert np.isnan(part(stretch.measured, 8.02, 8.38)).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lines": {"CVP": {}}, "kinds": BOTH}, "names a line 'CVP', but has only ART, PAP"),
        ({"lines": {"PAP": {"kind": "arterial"}}, "kinds": BOTH}, "the bed's is pulmonary"),
        ({"systolic": 60}, "systolic 60 must be above diastolic 70"),
        ({"order": 3, "damping": 4}, "at most 3"),
    ],
)
def test_an_impossible_bed_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make(**keys)
