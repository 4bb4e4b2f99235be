import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.signal import freqz, lfilter

from monitord.config.correction import CorrectionSettings
from monitord.core.errors import Refusal
from monitord.core.terms import CorrectionMethod, LineParameters, MonitorFilter
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.design import corrector_at, design_corrector
from monitord.dsp.correction.filters import coefficients_of
from monitord.dsp.correction.nos import weights
from monitord.dsp.correction.time_domain import lanczos_differentiator
from tests.support.correction_trials import butterworth, reference_pulse, run_trial, second_order

EXAMPLE = LineParameters(10, 0.2)
DEFAULT = CorrectionSettings()
INVERTING = [each for each in CorrectionMethod if each is not CorrectionMethod.TUNED_LOW_PASS]


def response(corrector, frequencies_hz, rate_hz):
    return freqz(*coefficients_of(corrector), np.atleast_1d(frequencies_hz).astype(float), fs=rate_hz)[1]


@pytest.mark.parametrize("method", CorrectionMethod)
@given(
    rate_hz=st.floats(100, 1000),
    frequency_hz=st.floats(3, 40),
    damping=st.floats(0.03, 2.5),
    cutoff_hz=st.none() | st.floats(5, 200),
    bound=st.floats(1, 20),
    monitor=st.none() | st.builds(MonitorFilter, st.floats(4, 200), st.integers(1, 4)),
)
def test_any_design_is_stable_has_unit_gain_and_keeps_its_noise_bound(
    method, rate_hz, frequency_hz, damping, cutoff_hz, bound, monitor
):
    settings = CorrectionSettings(method=method, cutoff_hz=cutoff_hz, max_noise_gain=bound)
    try:
        corrector = design_corrector(LineParameters(frequency_hz, damping), rate_hz, settings, monitor)
    except Refusal:
        assert frequency_hz < 6 or damping > 1 or bound < 3 or monitor
        return
    gains = np.abs(response(corrector, np.linspace(0, rate_hz / 2, 4001), rate_hz))
    assert np.abs(np.roots(corrector.denominator)).max(initial=0) < 1
    assert gains[0] == pytest.approx(1, abs=1e-5)
    assert np.sqrt(np.mean(gains**2)) <= 1.01 * bound


@pytest.mark.parametrize(
    ("line", "message"), [(LineParameters(1, 1), "noise gain within 3"), (LineParameters(45, 0.3), "too few")]
)
def test_a_line_that_no_filter_suits_is_refused(line, message):
    with pytest.raises(Refusal, match=message):
        design_corrector(line, 100, CorrectionSettings(method="boonzaier"))


@pytest.mark.parametrize("rate_hz", [100, 360, 1000])
@pytest.mark.parametrize("method", CorrectionMethod)
def test_a_slow_wave_comes_out_late_by_the_stated_delay(method, rate_hz):
    corrector = design_corrector(EXAMPLE, rate_hz, CorrectionSettings(method=method))
    time_s = np.arange(6 * rate_hz) / rate_hz
    wave = np.exp(2j * np.pi * 0.5 * time_s)
    output = lfilter(*coefficients_of(corrector), (second_order(EXAMPLE)(0.5) * wave).imag)
    late = np.sin(np.pi * (time_s - corrector.delay_s))
    assert output[-rate_hz:] == pytest.approx(late[-rate_hz:], abs=4e-3)


@pytest.mark.parametrize("rate_hz", [100, 125, 250, 500, 1000])
def test_the_default_takes_the_fast_pulses_overshoot_from_over_20_mmhg_to_below_1(rate_hz):
    trial = run_trial(reference_pulse(), [second_order(EXAMPLE)], rate_hz)
    assert trial.systolic_error() > 20
    assert trial.systolic_error(design_corrector(EXAMPLE, rate_hz, DEFAULT)) < 1


@pytest.mark.parametrize(
    ("method", "order"),
    [(each, None) for each in INVERTING]
    + [("inverse", 4), ("chebyshev", 3), ("lanczos", 3), ("lanczos", 4), ("nos", 2), ("nos", 4)],
)
def test_every_inverse_removes_the_overshoot(method, order):
    trial = run_trial(reference_pulse(), [second_order(EXAMPLE)], 250)
    assert (
        trial.systolic_error(design_corrector(EXAMPLE, 250, CorrectionSettings(method=method, order=order)))
        < 2
    )


@pytest.mark.parametrize("method", ["wiener", "nos"])
def test_a_declared_monitor_filter_is_undone_too(method):
    line, settings = LineParameters(20, 0.4), CorrectionSettings(method=method)
    unaware, aware = (design_corrector(line, 500, settings, each) for each in (None, MonitorFilter(12.0)))
    chain = second_order(line)(12.0) * butterworth(12.0)(np.array([12.0]))
    errors = [abs(abs(chain * response(each, 12, 500)) - 1) for each in (aware, unaware)]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("rate_hz", [100, 125])
def test_the_default_keeps_the_pulses_band_behind_a_steep_filter(rate_hz):
    monitor = MonitorFilter(12.0, 4)
    corrector, band_hz = design_corrector(EXAMPLE, rate_hz, DEFAULT, monitor), np.arange(1.0, 9.0)
    whole = Chain(EXAMPLE, rate_hz, monitor).response(band_hz) * response(corrector, band_hz, rate_hz)
    assert np.abs(whole * np.exp(2j * np.pi * band_hz * corrector.delay_s) - 1).max() < 0.1


@pytest.mark.parametrize("rate_hz", [125, 250, 1000])
def test_the_default_does_not_amplify_mains_hum(rate_hz):
    corrector = design_corrector(LineParameters(8, 0.2), rate_hz, DEFAULT)
    assert np.abs(response(corrector, [50, 60], rate_hz)).max() < 0.2


def test_a_slower_line_gets_a_lower_cut_off():
    slow, fast = (design_corrector(LineParameters(hz, 0.3), 125, DEFAULT).cutoff_hz for hz in (6, 20))
    assert slow < 0.7 * fast


def test_a_configured_cut_off_is_kept_while_it_is_quiet():
    assert design_corrector(EXAMPLE, 250, CorrectionSettings(cutoff_hz=22)).cutoff_hz == 22
    assert design_corrector(EXAMPLE, 250, CorrectionSettings(cutoff_hz=90)).cutoff_hz < 45


def test_the_second_order_nos_has_habets_weights_and_equals_the_standard_inverse():
    chain, ratio = Chain(EXAMPLE, 200), 3.0
    assert weights(chain.polynomial(), 30, 2) == pytest.approx(
        [1, 0.4 * ratio - 2, ratio**2 - 0.4 * ratio + 1]
    )
    nos, inverse = (
        corrector_at(chain, CorrectionSettings(method=m, order=2), 30) for m in ("nos", "inverse")
    )
    assert nos.numerator + nos.denominator == pytest.approx(inverse.numerator + inverse.denominator)


def test_the_lanczos_differentiators_are_habets():
    assert lanczos_differentiator(2) * 12 == pytest.approx([-1, 8, 0, -8, 1])
    assert lanczos_differentiator(3)[:3] * 2 * 126 == pytest.approx([-22, 67, 58])
    assert lanczos_differentiator(4)[:4] * 2 * 594 == pytest.approx([-86, 142, 193, 126])


@pytest.mark.parametrize(("line_hz", "filter_hz"), [(12, 18), (20, 30)])
def test_the_tuned_low_pass_is_devasahayams_for_the_papers_two_lines(line_hz, filter_hz):
    corrector = design_corrector(
        LineParameters(line_hz, 0.25), 1000, CorrectionSettings(method="tuned-low-pass")
    )
    frequencies_hz = np.arange(30)
    published = second_order(LineParameters(filter_hz, 1.5))(frequencies_hz)
    assert response(corrector, frequencies_hz, 1000) == pytest.approx(published, abs=2e-3)


@pytest.mark.parametrize(
    ("table", "message"),
    [({"order": 3}, "'wiener' takes no order"), ({"method": "lanczos", "order": 5}, "must be 2 to 4")],
)
def test_an_order_that_the_method_lacks_is_refused(table, message):
    with pytest.raises(ValidationError, match=message):
        CorrectionSettings(**table)
