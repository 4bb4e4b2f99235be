from monitord.core.events.vitals import NoEndExpiration, Pressures, Trend
from monitord.reports.analysis.end_expiration import EndExpiratoryTally


def test_a_pressure_that_was_seldom_found_says_so_in_its_headline():
    at_rest, pressures = EndExpiratoryTally(), Pressures(30, 12, 19)
    at_rest.add(Trend("PAP", 0, pressures, pressures, end_expiratory=pressures))
    for _ in range(9):
        at_rest.add(Trend("PAP", 0, pressures, pressures, end_expiratory_reason=NoEndExpiration.NO_REST))
    assert at_rest.headline == "End-expiratory pressure 30/12 (19) mmHg, in only 10% of the readable time"
