"""TLS, SASL and each way of failing to connect, against a real broker."""

import json
import re
import shutil
import socket
import socketserver
import subprocess
import threading
import time
from contextlib import suppress

import pytest

from lexo_kafka.client.connection import connect_admin
from lexo_kafka.errors import WorkerError
from lexo_kafka.local_broker.broker import free_port
from lexo_kafka.settings.connection import ConnectionSettings
from tests.kafka.command import lexo_kafka, new_topic, produce, run_arguments, step_records
from tests.shared_data import skip_or_fail

PASSWORD = "correct-horse-battery"
KEY_PASSWORD = "staple-of-the-key"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """Self-signed certificates for the broker (valid for 127.0.0.1 only) and for a client."""
    if shutil.which("openssl") is None:
        skip_or_fail("openssl is needed to make certificates")
    folder = tmp_path_factory.mktemp("tls")
    for name, lock in (("broker", ["-nodes"]), ("client", ["-passout", f"pass:{KEY_PASSWORD}"])):
        request = f"openssl req -x509 -newkey rsa:2048 -days 2 -subj /CN={name} -out {name}.crt"
        request += f" -keyout {name}.key -addext subjectAltName=IP:127.0.0.1"
        subprocess.run([*request.split(), *lock], cwd=folder, check=True, capture_output=True)
    (folder / "broker.pem").write_text(
        (folder / "broker.key").read_text() + (folder / "broker.crt").read_text()
    )
    return folder


@pytest.fixture(scope="module")
def broker(start_module_broker, pem):
    security = "org.apache.kafka.common.security"
    plain = f'{security}.plain.PlainLoginModule required user_lexo="{PASSWORD}";'
    scram = f"{security}.scram.ScramLoginModule required;"
    return start_module_broker(
        listeners={"SECURE": "SASL_SSL", "MUTUAL": "SSL", "NOTLS": "SASL_PLAINTEXT"},
        format_args=[f"--add-scram=SCRAM-SHA-{bits}=[name=lexo,password={PASSWORD}]" for bits in (256, 512)],
        properties={
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": pem / "broker.pem",
            "listener.name.mutual.ssl.client.auth": "required",
            "listener.name.mutual.ssl.truststore.type": "PEM",
            "listener.name.mutual.ssl.truststore.location": pem / "client.crt",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.secure.plain.sasl.jaas.config": plain,
            "listener.name.secure.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.secure.scram-sha-512.sasl.jaas.config": scram,
            "listener.name.notls.sasl.enabled.mechanisms": "PLAIN",
            "listener.name.notls.plain.sasl.jaas.config": plain,
        },
    )


@pytest.fixture
def login(pem):
    return {"sasl_username": "lexo", "sasl_password": PASSWORD, "ssl_cafile": pem / "broker.crt"}


@pytest.fixture
def client_certificate(pem):
    files = {"ssl_cafile": "broker.crt", "ssl_certfile": "client.crt", "ssl_keyfile": "client.key"}
    return {setting: pem / name for setting, name in files.items()} | {"ssl_password": KEY_PASSWORD}


def as_variables(settings):
    return {f"LEXO_{name.upper()}": str(value) for name, value in settings.items()}


def refusal(address, broker_timeout=20, **settings):
    with pytest.raises(WorkerError, match=f"cannot connect to Kafka at {address}") as error:
        connect_admin(
            ConnectionSettings(bootstrap_servers=address, broker_timeout=broker_timeout, **settings)
        )
    return str(error.value)


def test_a_worker_and_tail_work_over_sasl_and_tls(broker, login):
    topic = new_topic(broker.bootstrap)
    produce(broker.bootstrap, topic, step_records(["a"]))
    variables = as_variables(login | {"sasl_mechanism": "SCRAM-SHA-512", "log_level": "debug"})
    secure = broker.address("SECURE")
    worker = lexo_kafka(*run_arguments(secure, topic), "--exit-at-end", **variables)
    assert worker.returncode == 0, worker.stderr
    assert "via SASL / SCRAM-SHA-512" in worker.stderr
    assert PASSWORD not in worker.stdout + worker.stderr
    arguments = ["--bootstrap-servers", secure, "--topic", f"{topic}.events", "--exit-at-end", "--json"]
    event = json.loads(lexo_kafka("tail", *arguments, "--sasl-mechanism", "PLAIN", **variables).stdout)
    assert (event["key"], event["index"], event["direction"]) == ("a", 60, "up")


def test_the_other_ways_of_logging_in(broker, login, client_certificate):
    topic = new_topic(broker.bootstrap)
    for listener, settings in {
        "SECURE": login | {"sasl_mechanism": "scram-sha-256"},
        "NOTLS": login | {"security_protocol": "SASL_PLAINTEXT", "ssl_cafile": None},
        "MUTUAL": client_certificate,
    }.items():
        with connect_admin(
            ConnectionSettings(bootstrap_servers=broker.address(listener), **settings)
        ) as admin:
            assert topic in admin.list_topics()


def test_a_wrong_password_is_said_plainly_and_once(broker, login):
    variables = as_variables(login | {"sasl_password": "not-the-one"})
    result = lexo_kafka(*run_arguments(broker.address("SECURE"), "t"), "--processes", 3, **variables)
    assert result.returncode == 1
    [message] = [line for line in result.stderr.splitlines() if " INFO " not in line]
    assert re.match(r"error: cannot connect to Kafka at \S+: the broker .*user name.* password", message)
    assert "not-the-one" not in result.stderr


@pytest.mark.skipif(not hasattr(socket, "MSG_MORE"), reason="needs Linux's MSG_MORE")
def test_a_wrong_password_is_named_though_the_client_drops_the_answer(broker, login):
    host, port = broker.address("NOTLS").split(":")

    class Relay(socketserver.BaseRequestHandler):
        """Delivers the broker's last answer in the same packet as its hanging up, as a network may."""

        def handle(self):
            with socket.create_connection((host, port)) as upstream, suppress(OSError):
                while request := self.request.recv(65536):
                    upstream.sendall(request)
                    answer = upstream.recv(65536)
                    if b"Authentication failed" in answer:
                        return self.request.sendall(answer, socket.MSG_MORE)
                    self.request.sendall(answer)

    wrong = login | {
        "sasl_password": "not-the-one",
        "security_protocol": "SASL_PLAINTEXT",
        "ssl_cafile": None,
    }
    with socketserver.TCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
        message = refusal(f"127.0.0.1:{relay.server_address[1]}", **wrong)
        relay.shutdown()
    assert "hangs up during the login; check the user name or password" in message


def test_each_wrong_security_setting_is_named(broker, login, pem):
    secure, without_tls = broker.address("SECURE"), broker.address("NOTLS")
    scram = login | {
        "security_protocol": "SASL_PLAINTEXT",
        "ssl_cafile": None,
        "sasl_mechanism": "SCRAM-SHA-512",
    }
    assert "not trusted" in refusal(secure, **login | {"ssl_cafile": None})
    assert "another host name" in refusal(secure.replace("127.0.0.1", "localhost"), **login)
    assert "password" in refusal(
        secure, **login | {"sasl_password": "wrong", "sasl_mechanism": "SCRAM-SHA-256"}
    )
    assert "--sasl-mechanism" in refusal(without_tls, **scram)
    assert "does not use SASL" in refusal(broker.bootstrap, **scram)
    assert "client certificate" in refusal(broker.address("MUTUAL"), 3, ssl_cafile=pem / "broker.crt")
    assert "TLS" in refusal(secure, broker_timeout=2)
    assert "TLS" in refusal(broker.bootstrap, broker_timeout=2, security_protocol="SSL")
    assert "SASL" in refusal(without_tls, broker_timeout=2)


@pytest.mark.parametrize("password", [None, "wrong"])
def test_a_key_that_cannot_be_unlocked_is_refused_without_a_prompt(client_certificate, password):
    with pytest.raises(ValueError, match="ssl_password is missing or wrong"):
        ConnectionSettings(bootstrap_servers="127.0.0.1", **client_certificate | {"ssl_password": password})


def test_a_closed_port_is_said_plainly():
    address = f"127.0.0.1:{free_port()}"
    result = lexo_kafka(*run_arguments(address, "t"), "--broker-timeout", "1")
    assert result.returncode == 1
    assert [line for line in result.stderr.splitlines() if " INFO " not in line] == [
        f"error: cannot connect to Kafka at {address}: "
        "for 1 s, the connection was refused; is Kafka running there?"
    ]


@pytest.mark.parametrize("protocol", ["PLAINTEXT", "SSL"])
def test_a_server_that_never_answers_is_not_a_hang(protocol):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        start = time.monotonic()
        message = refusal(
            f"127.0.0.1:{mute.getsockname()[1]}", broker_timeout=0.5, security_protocol=protocol
        )
    assert "no answer" in message
    assert time.monotonic() - start < 10
