import csv
import re

import numpy as np
import pytest
from scipy.signal import chirp, freqz, lsim

from monitord.bench import filter_designs as designs
from monitord.bench.sweep import Sweep, examine_sweep
from monitord.cli.main import main
from monitord.config.loading import load_settings
from monitord.core.events.flushes import Finding, FlushCapture, FlushTest
from monitord.core.terms import LineKind, LineParameters
from monitord.dsp.catheter.components import expected_parameters
from monitord.dsp.catheter.model import characteristic_polynomial
from monitord.reports.plots.error_map import error_map_figure
from monitord.storage.database import Database
from monitord.storage.schema import migrate
from tests.support import facts


@pytest.fixture
def bench(tmp_path):
    """Run a tool, and give its tables by name."""

    def run(*arguments):
        out = tmp_path / "out"
        assert main(["bench", *map(str, arguments), "--out", str(out), "--format", "svg"]) == 0
        assert "<svg" in (out / f"{arguments[0]}.svg").read_text(encoding="utf-8")
        texts = {path.stem: path.read_text(encoding="utf-8") for path in out.glob("*.csv")}
        return {name: list(csv.DictReader(text.splitlines())) for name, text in texts.items()}

    return run


def numbers(rows, column):
    return np.array([float(row[column]) for row in rows])


def swept(*stages, top_hz=45, rate_hz=500):
    time_s = np.arange(20 * rate_hz) / rate_hz
    measured = applied = 10 * chirp(time_s, 0.5, 20, top_hz, phi=90)
    for stage in stages:
        measured = lsim(([1], characteristic_polynomial(stage)), measured, time_s)[1]
    return Sweep("sweep", rate_hz, applied + 80, measured + 80)


def write_sweep(path, sweep):
    columns = np.column_stack([np.arange(len(sweep.applied)) / sweep.rate_hz, sweep.measured, sweep.applied])
    np.savetxt(path, columns, "%.3f", ",", header="time_s,line,generator", comments="")
    return path


def test_line_follows_the_formulas_for_its_dimensions(bench):
    rows = bench("line", "--length-mm", 1000, "--radius-mm", 0.8, "--bubble-ul", 0, 20)["line"]
    radii, lengths = np.array([0.8e-3, 0.3e-3]), np.array([1, 0.045])
    resistance, inertance = sum(8e-3 * lengths / (np.pi * radii**4)), sum(1e3 * lengths / (np.pi * radii**2))
    compliance = 2 * np.pi * 0.8e-3**3 / (3e8 * 0.2e-3) + 2e-15 + np.array([0, 20e-9 / 113e3])
    assert numbers(rows, "natural_frequency_hz") == pytest.approx(
        1 / (2 * np.pi * np.sqrt(inertance * compliance))
    )
    assert numbers(rows, "damping") == pytest.approx(resistance / 2 * np.sqrt(compliance / inertance))


def test_line_gives_what_the_bedside_expects_of_library_components(bench):
    parts = ["cannula-20g", "tubing-150cm", "stopcock", "transducer"]
    clean, *aired = numbers(bench("line", "--component", *parts)["line"], "natural_frequency_hz")
    assert clean == pytest.approx(expected_parameters(parts).natural_frequency_hz)
    assert (np.diff([clean, *aired]) < 0).all()


def test_sweep_identifies_a_recorded_line_in_both_ways(bench, tmp_path):
    path = write_sweep(tmp_path / "sweep.csv", swept(LineParameters(17, 0.3)))
    rows = bench("sweep", path, "--applied", "generator", "--measured", "line")["sweep"]
    assert numbers(rows, "natural_frequency_hz") == pytest.approx([17, 17], rel=0.02)
    assert numbers(rows, "damping") == pytest.approx([0.3, 0.3], abs=0.01)


def test_sweep_fits_an_overdamped_line_that_has_no_peak(bench):
    fit, peak = bench("sweep", "--frequency", 14, "--damping", 1.2)["sweep"]
    assert (float(fit["natural_frequency_hz"]), float(fit["damping"])) == pytest.approx((14, 1.2), rel=0.02)
    assert peak["damping"] == ""


@pytest.mark.parametrize(
    ("sweep", "remark"),
    [
        (lambda: swept(LineParameters(10, 0.15), LineParameters(26, 0.05)), "no second-order line"),
        (lambda: swept(LineParameters(30, 0.2), top_hz=12), "not within"),
    ],
)
def test_sweep_gives_the_response_but_no_parameters_that_it_cannot_support(sweep, remark):
    estimates, response = examine_sweep(sweep()).tables
    ((_, frequency_hz, damping, reason),) = estimates.rows
    assert (frequency_hz, damping) == (None, None)
    assert remark in reason
    assert len(response.rows) > 40


def test_sweep_refuses_swapped_channels_and_a_single_tone(tmp_path, capsys):
    tone = 80 + 10 * np.sin(np.arange(5000) / 10)
    for sweep, message in (
        (swept(LineParameters(17, 0.3)), "swapped"),
        (Sweep("", 500, tone, tone), "no sweep"),
    ):
        assert (
            main(["bench", "sweep", str(write_sweep(tmp_path / "s.csv", sweep)), "--out", str(tmp_path)]) == 2
        )
        assert message in capsys.readouterr().err


def test_error_map_marks_a_wards_accepted_tests_and_names_no_patient(bench, tmp_path, capsys):
    def flush(line, finding, **place):
        capture = FlushCapture(line, 5.0, 4.0, LineKind.ARTERIAL, 250.0, 0.0, (), ())
        return facts.record(FlushTest(line, 5.0, capture, finding, "", LineParameters(12, 0.25)), **place)

    config = facts.write_config(tmp_path)
    with Database.of(load_settings(config)) as database:
        database.create_if_missing()
        migrate(database)
        accepted, unclear = Finding.IDENTIFIED, Finding.UNCLEAR
        facts.store(
            database, [flush("=A\x1b", accepted), flush("B", unclear), flush("C", accepted, bed="icu-2")]
        )
    tables = bench("error-map", "--config", config, "--bed", "icu-1", "--timezone", "UTC", "--point", 30, 0.6)
    given, stored = tables["error-map-lines"]
    assert (given["acceptable"], stored["acceptable"]) == ("true", "false")
    assert (stored["line"], stored["time"]) == ("'=A\x1b", "2025-03-29T12:00:05+00:00")
    assert float(stored["fast_systolic_error"]) == pytest.approx(20.8, abs=0.1)
    printed = capsys.readouterr().out
    assert "\x1b" not in printed
    assert facts.PATIENT.id not in printed + str(tables)


def test_the_map_grows_to_hold_every_dot():
    axes = error_map_figure([LineParameters(55, 2.2), LineParameters(3, 0.2)]).axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[55, 2.2], [3, 0.2]]
    assert axes.get_xlim()[0] < 3 < 55 < axes.get_xlim()[1]
    assert axes.get_ylim()[1] > 2.2


def test_sensitivity_shows_that_too_low_a_frequency_is_the_dangerous_error(bench):
    rows = bench("sensitivity")["sensitivity-grid"]
    rms = numbers(rows, "rms_error").reshape(21, 21)
    uncorrected = 9.2
    assert rms[10, 10] < 1.1
    assert rms[10:].max() < uncorrected < rms[0].min() / 2


def test_filter_gives_coefficients_that_flatten_the_line(bench):
    rows = bench("filter", "chebyshev", "--frequency", 12, "--damping", 0.25, "--rate", 500)[
        "filter-coefficients"
    ]
    _, gains = freqz(numbers(rows, "numerator"), numbers(rows, "denominator"), [0, 12], fs=500)
    assert np.abs(gains) == pytest.approx([1, 0.5], abs=0.005)


def test_filter_prints_habets_low_pass(bench, capsys):
    bench("filter", "standard")
    assert re.search(r"1 +0\.227[89]\d* +-0\.6498", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("kind", "edges_hz", "levels"),
    [
        ("lowpass", (30,), (1, 0, 0)),
        ("highpass", (30,), (0, 1, 1)),
        ("bandpass", (30, 60), (0, 1, 0)),
        ("bandstop", (30, 60), (1, 0, 1)),
    ],
)
def test_a_kaiser_design_keeps_near_its_ripple(kind, edges_hz, levels):
    coefficients = designs.kaiser(designs.Band(kind, edges_hz, 200), 0.01, 10)
    for band_hz, level in zip(((0, 25), (35, 55), (65, 100)), levels, strict=True):
        gains = freqz(*coefficients, np.linspace(*band_hz, 100), fs=200)[1]
        assert np.abs(gains) == pytest.approx(level, abs=0.013)


def test_counter_pressure_covers_the_bubble_table_at_both_orders(bench):
    tables = bench("counter-pressure")
    lines, (without, with_loop, _, fourth) = tables["counter-pressure"], tables["counter-pressure-tests"]
    assert len(lines) == 50
    assert (numbers(lines, "rms_with") < numbers(lines, "rms_without")).all()
    assert float(without["systolic_bias"]) > 5
    assert float(without["systolic_p"]) < 1e-10
    assert abs(float(with_loop["systolic_bias"])) < 0.2
    assert float(fourth["rms"]) > 10 * float(with_loop["rms"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("line --length-mm 1.5", "--length-mm: Input should be greater than or equal to 50"),
        ("line --component no-such-part", "no-such-part"),
        ("line --component any --wall-mm 1", "--wall-mm: does not apply"),
        ("sweep absent.csv", "absent.csv: no such file"),
        ("sweep --peak 12 0.9", "--peak"),
        ("sweep --peak 12 2 --damping 0.3", "simulated sweep only"),
        ("error-map --bed icu-1", "--config"),
        ("error-map --point 0.2 12", "--point"),
        ("sensitivity --frequency 60", "--rate"),
        ("sensitivity --cutoff nan", "--cutoff"),
        ("filter wiener --order 3", "takes no order"),
        ("filter wiener --cutoff 95", "at most 80 Hz"),
        ("filter kaiser --order 8", "--order: does not apply"),
        ("filter kaiser --cutoff 3", "--transition"),
        ("filter windowed --order 7", "even"),
        ("filter windowed --band bandpass", "takes two"),
        ("filter standard --cutoff 100", "half the rate"),
        ("filter chebyshev-1 --order 8 --band bandpass --cutoff 0.2 0.4 --rate 1000", "unstable"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(arguments, message, tmp_path, capsys):
    assert main(["bench", *arguments.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
