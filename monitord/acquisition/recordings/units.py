"""Converts units of pressure and time, and splits a column's label into its name and its unit."""

import re
import unicodedata

_MMHG_PER_UNIT = {
    "mmhg": 1.0,
    "torr": 1.0,
    "kpa": 7.500616,
    "hpa": 0.7500616,
    "mbar": 0.7500616,
    "pa": 0.007500616,
    "cmh2o": 0.735559,
    "cmh20": 0.735559,
    "psi": 51.71493,
}
"""From 133.322 Pa to the mmHg and 98.0665 Pa to the cmH2O, which is also met typed with a zero."""
_LONGEST_LABEL = 100
"""Characters. Longer text is prose, on which the patterns below would backtrack for long."""
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microsec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
}
_OTHER_UNIT = re.compile(
    r"[mu\u03bc]?v|volts?|nu|au|adu|adc|counts?|%|ohms?|bpm|1?/min|m?l/(s|min)|bar|atm|(cm|in)hg|mmh2o"
    r"|cm/s|h+:mm:ss[:msf]*"
    r"|[\d/x*^,-]*(mmhg|kpa|cmh2o)[\d/x*^,-]*"
)
_LABELS = (
    re.compile(r"(.*?)\s*[\[({]\s*(?:in )?([^\[({]*?)\s*[\])}]"),
    re.compile(r"(.*?)(?:,? in |[\s_/,.:-]+)((?:[cm]m[ _]?)?[^\s_/,.:-]+)"),
    re.compile(r"(.+?)(mmHg|kPa|cmH2O)"),
)


def _plain(unit: str) -> str:
    return re.sub(r"[\s._\[\]()]", "", unicodedata.normalize("NFKC", unit)).casefold()


def mmhg_per(unit: str) -> float | None:
    return _MMHG_PER_UNIT.get(_plain(unit))


def seconds_per(unit: str) -> float | None:
    return _SECONDS_PER_UNIT.get(_plain(unit))


def is_unit(text: str) -> bool:
    return bool(mmhg_per(text) or seconds_per(text) or _OTHER_UNIT.fullmatch(_plain(text)))


def split_label(label: str) -> tuple[str, str]:
    """`ABP [kPa]`, `ABP/kPa` and `ABP_kPa` give a name and a unit; `ABP (radial)` is all name."""
    for pattern in _LABELS if len(label) < _LONGEST_LABEL else ():
        found = pattern.fullmatch(label)
        # In capitals or lower case, PA is the pulmonary artery and no pascal.
        if found and found[1] and is_unit(found[2]) and found[2] not in ("PA", "pa"):
            return found[1], found[2]
    return label, ""
