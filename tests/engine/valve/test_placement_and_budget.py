import pytest

from monitord.engine.lifetimes.person import Dose
from monitord.engine.valve.budget import exceeds, spent_ml
from monitord.engine.valve.placement import opening_time_s
from tests.support.engine_rig import beat


@pytest.mark.parametrize(("period_s", "release_s"), [(1.5, 0.6525), (0.5, 0.3425), (0.4, 0.286)])
def test_the_valve_closes_a_quarter_of_the_way_into_the_next_diastole(period_s, release_s):
    beats = [beat(1, duration_s=period_s), beat(5, duration_s=period_s), beat(7, duration_s=3)]
    assert opening_time_s(beats, 0.2, earliest_s=0) == pytest.approx(10 + release_s - 0.2)


@pytest.mark.parametrize(("earliest_s", "later_s"), [(10.14, 0), (10.15, 0.5), (10.64, 0.5), (11.2, 1.5)])
def test_an_opening_that_cannot_be_made_in_time_moves_on_by_whole_beats(earliest_s, later_s):
    assert opening_time_s([beat(9.5, duration_s=0.5)], 0.2, earliest_s) == pytest.approx(10.1425 + later_s)


def test_a_dose_counts_until_it_is_as_old_as_the_window():
    assert spent_ml([Dose(39, 1), Dose(40, 2), Dose(40.1, 4), Dose(100, 8)], 100, 60) == 12


def test_rounding_does_not_cost_the_last_opening_of_a_budget():
    assert not exceeds(0.1 + 0.2, 0.3)
    assert [exceeds(0.3 + more_ml, 0.3) for more_ml in (4e-7, 1e-6)] == [False, True]
