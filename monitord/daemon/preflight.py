"""The checks of a configuration that need more than the file, but open no device or connection."""

from importlib import import_module
from pathlib import Path

from monitord.acquisition.devices.catalogue import BedDevices, make_devices
from monitord.config import Settings
from monitord.core.errors import InputError
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ, CorrectionMethod
from monitord.dsp.catheter.components import expected_parameters
from monitord.hl7.tls import check_certificates
from monitord.storage.database import Database


def preflight(settings: Settings, path: Path) -> dict[str, BedDevices]:
    """Gives the drivers that it had to make, so that no recording need be opened again."""
    Database.of(settings)
    check_certificates(settings)
    devices = make_devices(settings)
    for bed in settings.beds:
        rate_hz = devices[bed.id].source.rate_hz
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            limits = f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
            raise InputError(f"{path}: bed {bed.id}: the source gives {rate_hz:g} Hz, but must give {limits}")
        for line in bed.lines:
            if line.correction.method is CorrectionMethod.REMEZ:
                # Now, or a correction set by hand would hold up every bed for this import.
                import_module("scipy.signal")
            try:
                expected_parameters(line.components)
            except InputError as error:
                raise InputError(f"{path}: bed {bed.id}, line {line.name}: {error}") from error
    return devices
