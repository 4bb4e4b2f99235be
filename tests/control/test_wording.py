from datetime import UTC, datetime

import pytest

from monitord.control.wording import alarm_title
from monitord.core.events.alarms import Alarm, AlarmKind, AlarmState, Priority
from monitord.daemon.control.snapshot import _alarm_view


@pytest.mark.parametrize(
    ("kind", "value", "ending"), [(AlarmKind.MEAN_LOW, 54.96, "(<55)"), (AlarmKind.MEAN_HIGH, 55.04, "(>55)")]
)
def test_a_value_that_rounds_to_its_limit_is_shown_on_the_side_that_it_crossed(kind, value, ending):
    alarm = Alarm("a-1", "key", "ART", kind, Priority.HIGH, AlarmState.ACTIVE, 0, value=value, limit=55)
    assert alarm_title(_alarm_view("a", alarm, lambda _: datetime.now(UTC))).endswith(ending)
