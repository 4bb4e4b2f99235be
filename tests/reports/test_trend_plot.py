"""The exported plot names what it draws, as the exported table does."""

from collections import defaultdict
from datetime import UTC, timedelta

import pytest

from monitord.core.events.vitals import Pressures, Trend
from monitord.reports.plots.trend import trend_figure
from monitord.storage.trend_form import trend_values
from tests.support.facts import NOON

SHOWN, MEASURED, AT_REST = Pressures(30, 12, 19), Pressures(33, 10, 20), Pressures(28, 11, 17)


@pytest.mark.parametrize(
    ("trend", "legend", "last"),
    [
        (Trend("P", 0, SHOWN, MEASURED), ["measured"], "measured 33/10 (20)"),
        (Trend("P", 0, SHOWN, MEASURED, corrected=True), ["corrected", "measured"], "corrected 30/12 (19)"),
        (
            Trend("P", 0, SHOWN, MEASURED, end_expiratory=AT_REST, doubt="damped"),
            ["end-expiratory", "measured", "in doubt"],
            "end-expiratory 28/11 (17), in doubt",
        ),
        (Trend("P", 0, mean_alone=76), ["measured"], "measured mean 76"),
    ],
    ids=["swing removed", "corrected", "end-expiratory", "pump"],
)
def test_the_plot_draws_the_best_pressure_under_its_own_name(trend, legend, last):
    row = defaultdict(lambda: None, trend_values(trend), bed="b", at=NOON, simulated=False)
    figure = trend_figure([row], UTC, identity=False)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == legend
    assert figure.axes[0].get_title("right") == f"last {last}"
    assert sum(curve.get_ydata().count() > 0 for curve in figure.axes[0].lines) == len(
        {*legend} - {"in doubt"}
    )


@pytest.mark.parametrize(
    ("later_s", "last"), [(10, "end-expiratory 28/11 (17)"), (60, "measured 33/10 (20)")]
)
def test_a_short_blank_at_the_end_leaves_the_end_expiratory_pressure_in_the_title(later_s, last):
    trends = {
        0: Trend("P", 0, SHOWN, MEASURED, end_expiratory=AT_REST),
        later_s: Trend("P", 0, SHOWN, MEASURED),
    }
    rows = [
        defaultdict(
            lambda: None, trend_values(trend), bed="b", at=NOON + timedelta(seconds=at_s), simulated=False
        )
        for at_s, trend in trends.items()
    ]
    assert trend_figure(rows, UTC, identity=False).axes[0].get_title("right") == f"last {last}"
