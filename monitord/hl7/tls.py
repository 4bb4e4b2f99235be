"""TLS contexts from the configured files."""

import ssl

from monitord.config import Settings
from monitord.config.hl7 import TlsSettings
from monitord.core.errors import InputError


def client_context(tls: TlsSettings) -> ssl.SSLContext:
    """The receiver's certificate and name are always checked."""
    context = _loaded(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), tls, "hl7.tls")
    if tls.ca_file is None:
        context.load_default_certs()
    return context


def server_context(tls: TlsSettings, section: str) -> ssl.SSLContext:
    """With a `ca_file`, a sender must show a certificate that it signed."""
    context = _loaded(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), tls, section)
    if tls.ca_file:
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def check_certificates(settings: Settings) -> None:
    if settings.hl7 and settings.hl7.tls:
        client_context(settings.hl7.tls)
    if settings.adt and settings.adt.tls:
        server_context(settings.adt.tls, "adt.tls")
    if settings.waves and settings.waves.tls:
        server_context(settings.waves.tls, "waves.tls")


def _loaded(context: ssl.SSLContext, tls: TlsSettings, section: str) -> ssl.SSLContext:
    def no_password() -> str:
        raise InputError(f"{tls.key_file or tls.cert_file}: {section}: the key must not have a password")

    context.minimum_version = ssl.TLSVersion.TLSv1_2
    for key, path in tls:
        try:
            if path:
                path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {section}.{key}: {error.strerror}") from error
    try:
        if tls.ca_file:
            context.load_verify_locations(tls.ca_file)
    except ssl.SSLError as error:
        raise InputError(f"{tls.ca_file}: {section}.ca_file: it holds no PEM certificate") from error
    try:
        if tls.cert_file:
            context.load_cert_chain(tls.cert_file, tls.key_file, no_password)
    except ssl.SSLError as error:
        cause = "it is no PEM certificate, or its key is missing or does not match"
        raise InputError(f"{tls.cert_file}: {section}.cert_file: {cause}") from error
    return context
