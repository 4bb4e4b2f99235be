import csv

import numpy as np
import pytest

from monitord.cli.main import main
from tests.support.ventilated import RATE_HZ, exponential_pulse, simulate


def test_analyze_writes_every_value(tmp_path):
    stretch = simulate(80, heart_rate=60)
    arterial = exponential_pulse(80, 60, RATE_HZ) + 3 * stretch.respiration
    columns = np.column_stack([stretch.time_s, arterial, stretch.measured[:, 0]])
    np.savetxt(tmp_path / "bed.csv", columns, "%.3f", ",", header="time_s,ART,PAP", comments="")
    assert main(["analyze", str(tmp_path / "bed.csv"), "--out", str(tmp_path / "out"), "--no-report"]) == 0
    with (tmp_path / "out" / "trend.csv").open(encoding="utf-8") as file:
        last = {row["line"]: row for row in csv.DictReader(file) if float(row["time_s"]) == 70}
    artery, lung = last["ART"], last["PAP"]
    assert float(artery["end_pressure"]) == pytest.approx(35, abs=3)
    assert float(artery["decay_time_s"]) == pytest.approx(0.6, rel=0.1)
    assert artery["ppv"] and artery["end_pressure_sd"] and not artery["ventilator_rate"]
    assert float(lung["ventilator_rate"]) == pytest.approx(14, abs=0.2)
    assert float(lung["mean"]) - float(lung["end_expiratory_mean"]) == pytest.approx(2, abs=0.5)
    assert lung["ventilation"] == "swing_removed"
