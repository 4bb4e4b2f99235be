"""The IEEE 11073-10101 (MDC) and LOINC codes that are sent."""

from functools import lru_cache
from typing import NamedTuple

from monitord.config.hl7 import Hl7Settings
from monitord.core.default_codes import DEFAULT_CODES, WAVE_CODES
from monitord.core.terms import LineKind, Vital
from monitord.core.values import PULSE_RATE, Private, Standard, Unit
from monitord.hl7.text import components

_LOCAL_SYSTEM = "99MONITORD"
"""HL7 keeps coding systems that begin with 99 for local use."""
_PRIVATE_TERMS, _PARTITION = 0xF000, 0x10000
"""An MDC code is a partition and a 16-bit term. Terms from 0xF000 are private (IHE Devices TF, volume 3)."""


class Code(NamedTuple):
    """A coded element: a first coding, a second one, their versions, and text for people."""

    code: str
    name: str
    system: str = "MDC"
    second_code: str = ""
    second_name: str = ""
    second_system: str = ""
    version: str = ""
    second_version: str = ""
    display: str = ""

    def __str__(self) -> str:
        return _written(self)


@lru_cache(maxsize=4096)
def _written(code: Code) -> str:
    """Every message repeats the same few, and escaping them was a third of its cost."""
    return components(*code)


def _mdc(number: int, name: str) -> Code:
    return Code(str(number), f"MDC_{name}")


def unit_code(unit: Unit) -> Code:
    return _mdc(unit.code, unit.term)


MONITOR = _mdc(69965, "DEV_MON_PHYSIO_MULTI_PARAM_MDS")
PRESSURE_METER = _mdc(69854, "DEV_METER_PRESS_BLD_VMD")
CHANNEL = _mdc(69855, "DEV_METER_PRESS_BLD_CHAN")
MONITORING = Code("182777000", "monitoring of patient", "SCT")
CALCULATED = Code("ACALC", "auto-calculation")

ALARM = _mdc(196616, "EVT_ALARM")
TOO_HIGH = _mdc(196648, "EVT_HI")
TOO_LOW = _mdc(196670, "EVT_LO")
ALERT_SOURCE = _mdc(68480, "ATTR_ALERT_SOURCE")
ALARM_FACETS = (
    _mdc(68481, "ATTR_EVENT_PHASE"),
    _mdc(68482, "ATTR_ALARM_STATE"),
    _mdc(68483, "ATTR_ALARM_INACTIVATION_STATE"),
    _mdc(68484, "ATTR_ALARM_PRIORITY"),
    _mdc(68485, "ATTR_ALERT_TYPE"),
)

_FROM_WAVE = {Vital.SYSTOLIC: (1, "SYS"), Vital.DIASTOLIC: (2, "DIA"), Vital.MEAN: (3, "MEAN")}
_LOINC = {
    (LineKind.ARTERIAL, Vital.SYSTOLIC): ("76215-3", "Invasive systolic BP"),
    (LineKind.ARTERIAL, Vital.DIASTOLIC): ("76213-8", "Invasive diastolic BP"),
    (LineKind.ARTERIAL, Vital.MEAN): ("76214-6", "Invasive mean BP"),
    (LineKind.PULMONARY, Vital.SYSTOLIC): ("8440-0", "Pulmonary artery systolic BP"),
    (LineKind.PULMONARY, Vital.DIASTOLIC): ("8385-7", "Pulmonary artery diastolic BP"),
    (LineKind.PULMONARY, Vital.MEAN): ("8414-5", "Pulmonary artery mean BP"),
}
_EVENT_NAMES = {
    196630: "EVT_DISCONN",
    196688: "EVT_OCCL",
    196860: "EVT_FLUID_LINE_PROB",
    196940: "EVT_FLUID_LINE_OCCL",
    196944: "EVT_XDUCR_DISCONN",
    197040: "EVT_WAVE_ARTIF_ERR",
}


class CodeBook:
    """The codes as one site has chosen them."""

    def __init__(self, settings: Hl7Settings) -> None:
        self._settings = settings

    def wave(self, kind: LineKind) -> Code:
        return _mdc(*self._wave(kind))

    def vital(self, kind: LineKind, vital: Vital) -> Code:
        if vital is Vital.RATE:
            return self.row(kind, PULSE_RATE)
        (number, name), (step, suffix) = self._wave(kind), _FROM_WAVE[vital]
        return self._with_loinc(_mdc(number + step, f"{name}_{suffix}"), *_LOINC[kind, vital])

    def row(self, kind: LineKind, obx: Standard | Private) -> Code:
        if isinstance(obx, Standard):
            return self._with_loinc(_mdc(obx.code, obx.term), *obx.loinc)
        key, _ = obx.key_and_code(kind)
        return self.named(key)

    def named(self, name: str) -> Code:
        """One of `DEFAULT_CODES`, unless the site has replaced it."""
        code = self._settings.codes.get(name, DEFAULT_CODES[name])
        if isinstance(code, str):
            return Code(*code.split("^"))
        if code % _PARTITION >= _PRIVATE_TERMS:
            return Code(str(code), f"MDC_PRIVATE_{code}", "MDC", str(code), name, _LOCAL_SYSTEM)
        return _mdc(code, _EVENT_NAMES[code]) if code in _EVENT_NAMES else Code(str(code), name)

    def _wave(self, kind: LineKind) -> tuple[int, str]:
        return WAVE_CODES[self._settings.arterial_codes if kind is LineKind.ARTERIAL else "pulmonary"]

    def _with_loinc(self, code: Code, number: str, name: str) -> Code:
        if not self._settings.loinc:
            return code
        return code._replace(second_code=number, second_name=name, second_system="LN")
