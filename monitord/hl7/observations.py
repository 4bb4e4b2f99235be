"""PCD-01 observations."""

import secrets
from datetime import UTC, datetime

from monitord.config.hl7 import Hl7Settings
from monitord.events.messages import OutboundMessage
from monitord.events.vitals import Pressures
from monitord.terms import Patient

_ESCAPES = {ord(mark): f"\\{code}\\" for mark, code in zip("|^&~\\", "FSTRE", strict=True)}
_ESCAPES |= dict.fromkeys(range(32), " ")
_TIME = "%Y%m%d%H%M%S%z"
_CODES = (
    "150037^MDC_PRESS_BLD_ART_ABP_SYS",
    "150038^MDC_PRESS_BLD_ART_ABP_DIA",
    "150039^MDC_PRESS_BLD_ART_ABP_MEAN",
)


def observation(
    settings: Hl7Settings, patient: Patient, location: str, at: datetime, shown: Pressures
) -> OutboundMessage:
    control_id = secrets.token_hex(10)
    number, family, given, application = (
        text.translate(_ESCAPES) for text in (patient.id, patient.family, patient.given, settings.application)
    )
    segments = [
        f"MSH|^~\\&|{application}||||{datetime.now(UTC):{_TIME}}||ORU^R01^ORU_R01|{control_id}|P|2.6|||AL|NE||"
        "UNICODE UTF-8|||IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO",
        f"PID|||{number}^^^^MR||{family}^{given}^^^^^L",
        f"PV1||I|{location}",
        f"OBR|1||{control_id}^{application}|182777000^monitoring of patient^SCT|||{at:{_TIME}}",
    ]
    values = (shown.systolic, shown.diastolic, shown.mean)
    for row, (code, value) in enumerate(zip(_CODES, values, strict=True), start=1):
        segments.append(f"OBX|{row}|NM|{code}^MDC|1.1.1.{row}|{value:.0f}|266016^MDC_DIM_MMHG^MDC|||||R")
    return OutboundMessage(control_id, "observations", "".join(f"{each}\r" for each in segments).encode())
