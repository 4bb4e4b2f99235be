"""hl7apy's strict validation, and assertions for each fault that it lets through."""

import re

from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from tests.support.hl7_peers import fields

_TIME = re.compile(r"\d{14}[+-]\d{4}")
_ENCODINGS = {"UNICODE UTF-8": "utf-8", "8859/1": "latin-1", "ASCII": "ascii"}
_PROFILES = {
    "ORU^R01^ORU_R01": "1.3.6.1.4.1.19376.1.6.1.1.1",
    "ORU^R40^ORU_R40": "1.3.6.1.4.1.19376.1.6.1.4.1",
}
_MDC = {
    68480: "ATTR_ALERT_SOURCE",
    68481: "ATTR_EVENT_PHASE",
    68482: "ATTR_ALARM_STATE",
    68483: "ATTR_ALARM_INACTIVATION_STATE",
    68484: "ATTR_ALARM_PRIORITY",
    68485: "ATTR_ALERT_TYPE",
    69854: "DEV_METER_PRESS_BLD_VMD",
    69855: "DEV_METER_PRESS_BLD_CHAN",
    69965: "DEV_MON_PHYSIO_MULTI_PARAM_MDS",
    149522: "BLD_PULS_RATE_INV",
    150032: "PRESS_BLD_ART",
    150033: "PRESS_BLD_ART_SYS",
    150034: "PRESS_BLD_ART_DIA",
    150035: "PRESS_BLD_ART_MEAN",
    150036: "PRESS_BLD_ART_ABP",
    150037: "PRESS_BLD_ART_ABP_SYS",
    150038: "PRESS_BLD_ART_ABP_DIA",
    150039: "PRESS_BLD_ART_ABP_MEAN",
    150044: "PRESS_BLD_ART_PULM",
    150045: "PRESS_BLD_ART_PULM_SYS",
    150046: "PRESS_BLD_ART_PULM_DIA",
    150047: "PRESS_BLD_ART_PULM_MEAN",
    151586: "VENT_RESP_RATE",
    196616: "EVT_ALARM",
    196630: "EVT_DISCONN",
    196648: "EVT_HI",
    196670: "EVT_LO",
    196940: "EVT_FLUID_LINE_OCCL",
    196944: "EVT_XDUCR_DISCONN",
    197040: "EVT_WAVE_ARTIF_ERR",
    262656: "DIM_DIMLESS",
    262688: "DIM_PERCENT",
    264320: "DIM_SEC",
    264640: "DIM_HZ",
    264864: "DIM_BEAT_PER_MIN",
    264928: "DIM_RESP_PER_MIN",
    266016: "DIM_MMHG",
}


def assert_strict(text):
    # hl7apy's version 2.6 has no ORU_R40, whose structure is that of ORU_R01.
    text = text.replace("ORU^R40^ORU_R40", "ORU^R01^ORU_R01")
    assert parse_message(text, validation_level=VALIDATION_LEVEL.STRICT).validate()


def assert_conforms(payload, strict=True):
    [header] = fields(payload, "MSH", "latin-1")
    encoding = _ENCODINGS[header[18]]
    text = payload.decode(encoding)
    if strict:
        assert_strict(text)
    assert re.fullmatch(r"MSH[^\r]+\rPID[^\r]+\rPV1[^\r]+\rOBR[^\r]+\r(OBX[^\r]+\r)+", text)
    assert not re.search(r"[\x00-\x0c\x0e-\x1f]", text)
    assert _TIME.fullmatch(header[7])
    assert 0 < len(header[10]) <= 20
    assert header[11] in ("P", "D")
    assert (header[12], header[15], header[16]) == ("2.6", "AL", "NE")
    assert header[21].split("^")[2] == _PROFILES[header[9]]
    [patient], [request] = fields(payload, "PID", encoding), fields(payload, "OBR", encoding)
    assert patient[5].split("^")[6] in ("L", "U")
    assert re.fullmatch(r"(\d{8})?", patient[7])
    assert _TIME.fullmatch(request[7])
    assert 0 < len(request[3].split("^")[0]) <= 20
    for number, name in re.findall(r"(\d+)\^MDC_(\w+)\^MDC", text):
        assert name == (f"PRIVATE_{number}" if int(number) % 65536 >= 0xF000 else _MDC[int(number)])
    _assert_rows(fields(payload, "OBX", encoding), is_alarm="R40" in header[9])


def _assert_rows(rows, is_alarm):
    assert [int(row[1]) for row in rows] == list(range(1, len(rows) + 1))
    places = [tuple(map(int, row[4].split("."))) for row in rows]
    assert places == sorted(set(places))
    for row, place in zip(rows, places, strict=True):
        assert not row[14] or _TIME.fullmatch(row[14])
        if place[3] == 0:
            assert (row[2], row[5], row[11]) == ("", "", "X")
        elif row[8] not in ("", "QUES"):
            assert (row[5], row[8], row[11]) == (("", "NAV", "F") if is_alarm else ("", "INV", "X"))
        else:
            assert row[5]
            assert row[11] == ("F" if is_alarm else "R")
            assert row[2] != "NM" or (re.fullmatch(r"-?\d+(\.\d+)?", row[5]) and row[6])
    if is_alarm:
        assert [place[4] for place in places if len(place) == 5] == list(range(1, 8))
