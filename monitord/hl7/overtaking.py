"""What has overtaken a message about any patient of the hospital: a later movement, or a merge.

It is kept in memory only, since most of them never lie in a bed of this daemon.
"""

from datetime import datetime
from typing import TypeVar

from monitord.core.identifiers import Identifier
from monitord.hl7.notices import ENDINGS, PLACINGS, Action, Notice

_REMEMBERED_PATIENTS = 10_000
"""Some days of a large hospital's inpatients and months of its merges, in about 10 MB."""

_NEW_IDS = (Action.MERGE, Action.CHANGE_ID, Action.REFILE)
_Fact = TypeVar("_Fact")


class Overtaking:
    """Both tables go by the bare id, since senders spell an authority in several ways."""

    def __init__(self) -> None:
        self._sent: dict[str, tuple[Identifier, datetime]] = {}
        self._merged: dict[str, Identifier] = {}

    def note(self, notice: Notice) -> None:
        """A merge overtakes what was sent before it under the old id."""
        if notice.prior and notice.action in _NEW_IDS:
            identifiers = notice.prior.identifiers
        elif notice.action in (*PLACINGS, *ENDINGS) and not (notice.is_outpatient or notice.is_historic):
            identifiers = notice.person.identifiers
        else:
            return
        if notice.sent and identifiers:
            number, sent = identifiers[0], notice.sent.earliest
            _remember(self._sent, number.id, (number, max(sent, self._last_sent(number) or sent)))

    def note_merge(self, notice: Notice) -> None:
        """A number that was only changed may be someone else's own, so it is not kept."""
        if not notice.prior or notice.action not in _NEW_IDS:
            return
        if notice.action is Action.MERGE and notice.prior.identifiers:
            _remember(self._merged, notice.prior.identifiers[0].id, notice.prior.identifiers[0])
        for each in filter(self.is_merged, notice.person.identifiers):
            del self._merged[each.id]

    def has_overtaken(self, notice: Notice) -> bool:
        return bool(notice.sent and notice.sent.is_before(self._last_sent(notice.person.identifiers[0])))

    def is_merged(self, number: Identifier) -> bool:
        return number.id in self._merged and number.is_same(self._merged[number.id])

    def _last_sent(self, number: Identifier) -> datetime | None:
        known, sent = self._sent.get(number.id, (number, None))
        return None if known.has_authority_of(number) is False else sent


def _remember(table: dict[str, _Fact], key: str, fact: _Fact) -> None:
    table.pop(key, None)
    table[key] = fact
    if len(table) > _REMEMBERED_PATIENTS:
        del table[next(iter(table))]
