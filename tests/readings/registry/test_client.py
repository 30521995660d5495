import base64
import ipaddress
import socket
import ssl
import traceback
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from lexo_stream.readings.registry.client import Registry, RegistryUnavailable
from lexo_stream.readings.registry.decoder import RegistryDecoder
from tests.readings.registry_server import RegistryServer

SECRET = "s3cr/t"
ONE = b"\0\0\0\0\1\2"


@pytest.fixture
def server():
    with RegistryServer(f"me:{SECRET}") as server:
        server.register("r", '"int"')
        yield server


def tells_no_secret(caught):
    text = "".join(traceback.format_exception(caught.value, limit=0))
    return "s3cr" not in text and base64.b64encode(f"me:{SECRET}".encode()).decode() not in text


def test_a_password_given_apart_or_in_the_url(server):
    in_url = Registry(server.url.replace("//", "//me:s3cr%2Ft@") + "/")
    assert in_url.url == server.url
    assert in_url.fetch(1) == Registry(server.url, user="me", password=SECRET).fetch(1)
    with pytest.raises(RegistryUnavailable, match="check the user and password") as caught:
        Registry(server.url, user="me", password=SECRET + "x").fetch(1)
    assert tells_no_secret(caught)


@pytest.mark.parametrize("status", [200, 302, 403, 404, 429, 500, 503])
def test_a_failing_registry_is_never_the_records_fault(server, status):
    decoder = RegistryDecoder(Registry(server.url, user="me", password=SECRET), "avro")
    server.failure = status
    with pytest.raises(RegistryUnavailable, match=str(status)) as caught:
        decoder.decode(ONE)
    assert tells_no_secret(caught) and server.requests == ["/schemas/ids/1"]
    server.failure = None
    assert decoder.decode(ONE) == 1
    server.failure = status
    assert decoder.decode(ONE) == 1


@pytest.mark.parametrize("listens", [False, True], ids=["closed", "silent"])
def test_a_registry_that_is_down(listens):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        with pytest.raises(RegistryUnavailable, match="cannot be reached") as caught:
            Registry(f"http://me:s3cr@127.0.0.1:{ours.getsockname()[1]}", timeout=0.05).fetch(1)
    assert tells_no_secret(caught)


@pytest.mark.parametrize(
    "url", ["host:8081", "file:///s3cr", "http://me:s3cr/t@host", "http://me:1/s3cr@host"]
)
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(ValueError, match="must be like") as caught:
        Registry(url)
    assert tells_no_secret(caught)


def self_signed(folder, name):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject, day = x509.Name.from_rfc4514_string(f"CN={name}"), timedelta(days=1)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    pem, locked = serialization.Encoding.PEM, serialization.BestAvailableEncryption(SECRET.encode())
    certificate_file, key_file = folder / f"{name}.pem", folder / f"{name}.key"
    certificate_file.write_bytes(
        builder.add_extension(address, False).sign(key, hashes.SHA256()).public_bytes(pem)
    )
    key_file.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, locked))
    return certificate_file, key_file


def test_tls_with_a_ca_file_and_a_client_certificate(tmp_path):
    theirs, (cert_file, key_file) = self_signed(tmp_path, "registry"), self_signed(tmp_path, "worker")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=cert_file)
    context.load_cert_chain(*theirs, SECRET)
    context.verify_mode = ssl.CERT_REQUIRED
    ours = {"cert_file": cert_file, "key_file": key_file, "key_password": SECRET}
    with RegistryServer(tls=context) as server:
        server.register("r", '"int"')
        assert Registry(server.url, ca_file=theirs[0], **ours).fetch(1)[0].text == '"int"'
        with pytest.raises(RegistryUnavailable, match="CERTIFICATE_VERIFY_FAILED"):
            Registry(server.url, **ours).fetch(1)
        with pytest.raises(RegistryUnavailable):
            Registry(server.url, ca_file=theirs[0]).fetch(1)
        with pytest.raises(ValueError, match="client certificate"):
            Registry(server.url, cert_file=cert_file, key_file=key_file)
