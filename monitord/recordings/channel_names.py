"""Recognising a pressure wave by its channel's name."""

import re

from monitord.terms import LineKind

_ARTERIAL = frozenset(
    "art abp bp ibp ap ao aop uap bap fap fem rad aline arterial artery aortic radial femoral brachial".split()
)
_PULMONARY = frozenset(("pap", "pa", "pulm", "pulmonary"))
_NEUTRAL = frozenset("a p blood pressure press line wave waveform invasive measured raw left right".split())


def kind_by_name(name: str) -> LineKind | None:
    """Any other word rules a channel out, so `ABP_mean`, `NIBP` and `ART_corrected` are not taken."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name.rpartition("/")[2])
    words = set(re.findall(r"[^\W\d_]+", spaced.casefold()))
    if words == {"blood", "pressure"}:
        return LineKind.ARTERIAL
    words -= _NEUTRAL
    if not words or not words <= _ARTERIAL | _PULMONARY:
        return None
    return LineKind.PULMONARY if words & _PULMONARY else LineKind.ARTERIAL
