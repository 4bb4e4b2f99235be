import numpy as np
import pytest

from monitord.dsp.flush_test.modes import Mode, free_responses, span_of


def test_rows_that_differ_only_by_rounding_add_no_direction():
    time_s = np.arange(50, 275) / 250
    # So late, only the slower pole of an overdamped mode is left in either row.
    rows = np.vstack((free_responses(Mode(17.0, 3.0), time_s), np.zeros(len(time_s)), time_s))
    basis = span_of(rows)
    assert basis.T @ basis == pytest.approx(np.eye(2))
    assert rows @ basis @ basis.T == pytest.approx(rows)
