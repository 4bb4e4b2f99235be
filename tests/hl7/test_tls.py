import ssl

import pytest
import trustme

from monitord.config.hl7 import TlsSettings
from monitord.core.errors import InputError
from monitord.hl7.tls import client_context
from tests.support.hl7_peers import ScriptedReceiver, adt, exchange, reserved_port
from tests.support.hl7_ward import idle_ward, write_config
from tests.support.processes import wait_for


@pytest.fixture
def authority():
    return trustme.CA()


@pytest.fixture
def files(authority, tmp_path):
    paths = {key: tmp_path / f"{key}.pem" for key in ("ca_file", "cert_file", "key_file")}
    certificate = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(paths["ca_file"])
    certificate.cert_chain_pems[0].write_to_path(paths["cert_file"])
    certificate.private_key_pem.write_to_path(paths["key_file"])
    return paths


def context(protocol, trusted, certificate):
    made = ssl.SSLContext(protocol)
    made.verify_mode = ssl.CERT_REQUIRED
    trusted.configure_trust(made)
    if certificate:
        certificate.configure_cert(made)
    return made


def test_nothing_is_sent_until_both_sides_have_the_right_certificate(tmp_path, authority, files):
    stranger = trustme.CA()
    wrong = {
        "TLS: unable to get local issuer": (authority, stranger.issue_cert("127.0.0.1")),
        "TLS: IP address mismatch": (authority, authority.issue_cert("ehr.example")),
    }
    with (
        ScriptedReceiver(
            tls=context(ssl.PROTOCOL_TLS_SERVER, stranger, authority.issue_cert("127.0.0.1"))
        ) as ehr,
        idle_ward(write_config(tmp_path, hl7={"port": ehr.port, "tls": files})) as ward,
    ):
        ward.chart()
        wait_for(lambda: ward.summary().trouble)
        for trouble, parts in wrong.items():
            ehr.tls = context(ssl.PROTOCOL_TLS_SERVER, *parts)
            wait_for(lambda trouble=trouble: trouble in ward.summary().trouble, trouble)
        assert ehr.payloads == []
        ehr.tls = context(ssl.PROTOCOL_TLS_SERVER, authority, authority.issue_cert("127.0.0.1"))
        ward.wait_until(delivered=1)
        assert ehr.connections[-1].getpeercert()["subjectAltName"] == (("IP Address", "127.0.0.1"),)


def test_the_listener_demands_a_client_certificate(tmp_path, authority, files):
    with reserved_port() as reserved:
        port = reserved.getsockname()[1]
        with idle_ward(write_config(tmp_path, adt={"port": port, "tls": files})) as ward:
            for certificate in (None, trustme.CA().issue_cert("pas.example")):
                assert not exchange(
                    port, adt("A01"), tls=context(ssl.PROTOCOL_TLS_CLIENT, authority, certificate)
                )
            assert not exchange(port, adt("A01"))
            assert ward.patients() == [None, None]
            known = context(ssl.PROTOCOL_TLS_CLIENT, authority, authority.issue_cert("pas.example"))
            assert b"MSA|AA|M1" in exchange(port, adt("A01"), tls=known)[0]


def test_bad_files_are_explained(files, tmp_path):
    trustme.CA().private_key_pem.write_to_path(tmp_path / "other.pem")
    for key, name, cause in [
        ("key_file", "absent.pem", "absent.pem: hl7.tls.key_file: No such file"),
        ("key_file", "other.pem", "does not match"),
        ("ca_file", "other.pem", "holds no PEM certificate"),
    ]:
        with pytest.raises(InputError, match=cause):
            client_context(TlsSettings(**files | {key: tmp_path / name}))
