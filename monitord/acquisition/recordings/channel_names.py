"""Tells from a channel's name whether it is an arterial or a pulmonary pressure, or a time."""

import re

from monitord.core.terms import LineKind

_ARTERIAL = re.compile(
    r"art(ery|erial)?|[ai]?bp|[ubf]?ap|ao(p|rt|rtic)?|aline|fem(oral)?|rad(ial)?|brachial"
    # Finapres: the finger's pressure, and the brachial and aortic ones that are reconstructed from it.
    r"|fiap|rebap|reaop"
)
_PULMONARY = re.compile(r"pap?|pulm(onary)?")
_NEUTRAL = re.compile(r"a|p|blood|press(ure)?|line|wave(form)?|invasive|measured|raw|left|right|nom|bld")
"""The last two are of IEEE 11073's names, such as NOM_PRESS_BLD_ART_ABP."""
_TIME = re.compile(r"^t$|time|elapsed|clock|epoch|zeit|temps|tiempo|tempo|tijd|czas", re.IGNORECASE)


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(name))


def kind_by_name(name: str) -> LineKind | None:
    """Any other word rules a channel out, so `ABP_mean`, `NIBP` and `ART_corrected` are not taken."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name.rpartition("/")[2])
    words = set(re.findall(r"[^\W\d_]+", spaced.casefold()))
    if words == {"blood", "pressure"}:
        return LineKind.ARTERIAL
    words = {word for word in words if not _NEUTRAL.fullmatch(word)}
    if not words or not all(_ARTERIAL.fullmatch(word) or _PULMONARY.fullmatch(word) for word in words):
        return None
    return LineKind.PULMONARY if any(map(_PULMONARY.fullmatch, words)) else LineKind.ARTERIAL
