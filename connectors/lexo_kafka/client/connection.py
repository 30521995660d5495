"""First contact with Kafka, which either succeeds or says why not."""

import logging
import threading
import time
from concurrent.futures import Future, wait
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaConnectionError, KafkaError, KafkaTimeoutError

from lexo_kafka.client.tokens import login_options
from lexo_kafka.errors import LoginRefused, Setback, WorkerError
from lexo_kafka.settings.connection import ConnectionSettings

# What the client logs, and what it means. Trying again changes none of these.
_REFUSALS = {
    "SaslAuthenticationFailed": "the broker refused the {credentials} (SASL {mechanism})",
    "UnsupportedSaslMechanism": "the broker does not offer SASL {mechanism}; check --sasl-mechanism",
    "IllegalSaslState": "this listener does not use SASL; check --security-protocol and the port",
    "mismatch, certificate": "the broker's TLS certificate is for another host name",
    "certificate has expired": "the broker's TLS certificate has expired",
    "CERTIFICATE_VERIFY_FAILED": "the broker's TLS certificate is not trusted; give its CA with --ssl-cafile",
    "CERTIFICATE_REQUIRED": "the broker wants a client certificate; check --ssl-certfile",
    "BAD_CERTIFICATE": "the broker wants a client certificate that it trusts; check --ssl-certfile",
}
# The broker hangs up after a refusal, and the client discards an answer that arrives along with that.
_LOGIN_DROPPED = "the broker hangs up during the login; check the {credentials} and --sasl-mechanism"
_DROPS_TO_BELIEVE = 5
_HANGS_UP = "it closes the connection; does it expect TLS, a client certificate or SASL? This is {protocol}"
# A broker that is starting also does these.
_SYMPTOMS = {
    "ECONNREFUSED": "the connection was refused; is Kafka running there?",
    "DNS Resolution": "the host name is not known",
    "Handshake failed": "the TLS handshake failed; does this listener use TLS?",
    "InvalidReceive": "the answer is not plain Kafka; does this listener use TLS, or is the port wrong?",
    **dict.fromkeys(("disconnected", "reset by peer", "Broken pipe", "EOF occurred"), _HANGS_UP),
}


class _Complaints(logging.Handler):
    """The client raises a bare time-out whatever went wrong, and tells the cause only to its log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._errors: set[str] = set()
        self._drops_after_greeting = 0
        self._other_clients = set(threading.enumerate())  # each client logs from a thread of its own

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.args, tuple) and threading.current_thread() not in self._other_clients:
            self._errors.update(repr(argument) for argument in record.args if isinstance(argument, Exception))
            match record.args:
                case connection, KafkaConnectionError() if getattr(connection, "broker_version_data", None):
                    self._drops_after_greeting += 1

    def refusal(self, logging_in: bool) -> str | None:
        dropped = logging_in and self._drops_after_greeting >= _DROPS_TO_BELIEVE
        return self.meaning(_REFUSALS) or (_LOGIN_DROPPED if dropped else None)

    def meaning(self, meanings: dict[str, str]) -> str | None:
        text = " ".join(self._errors.copy())
        return next((meaning for sign, meaning in meanings.items() if sign in text), None)


def connect_admin(settings: ConnectionSettings, **options: object) -> KafkaAdminClient:
    """A client that has had an answer, or a WorkerError with the cause, within `broker_timeout`."""
    complaints = _Complaints()
    logging.getLogger("kafka.net").addHandler(complaints)
    try:
        return _connect(settings, options, complaints)
    finally:
        logging.getLogger("kafka.net").removeHandler(complaints)


def _connect(
    settings: ConnectionSettings, options: dict[str, object], complaints: _Complaints
) -> KafkaAdminClient:
    deadline = time.monotonic() + settings.broker_timeout
    options = {"reconnect_backoff_max_ms": 1000, **options, **settings.admin_options()}
    options |= login_options(settings)
    options["bootstrap_timeout_ms"] = settings.broker_timeout * 1000
    answered: Future[KafkaAdminClient] = Future()
    bootstrapped = threading.Event()

    def attempt() -> None:
        try:
            if tokens := options.get("sasl_oauth_token_provider"):
                _wait_for_token(tokens, deadline)
            admin = KafkaAdminClient(**options)
            bootstrapped.set()
            _ask_until_answered(admin, deadline)
            answered.set_result(admin)
        except Exception as error:
            answered.set_exception(error)

    def refusal() -> str | None:
        return complaints.refusal(logging_in="sasl_mechanism" in options and not bootstrapped.is_set())

    # In a thread, since the client cannot be interrupted and can overrun its own time-outs.
    threading.Thread(target=attempt, name="connect", daemon=True).start()
    while not (answered.done() or refusal() or time.monotonic() > deadline):
        wait([answered], timeout=0.05)
    error = answered.exception() if answered.done() else KafkaTimeoutError()
    if error is None:
        return answered.result()
    answered.add_done_callback(lambda late: late.exception() or late.result().close())

    cause = refusal()
    kind = LoginRefused if cause or isinstance(error, LoginRefused) else WorkerError
    if cause is None and not isinstance(error, KafkaTimeoutError):
        cause = "{error}"
    elif cause is None and bootstrapped.is_set():
        cause = "it answered, but the address that it advertises does not; check its advertised.listeners"
    elif cause is None:
        cause = f"for {settings.broker_timeout:g} s, {complaints.meaning(_SYMPTOMS) or 'there was no answer'}"
    cause = cause.format(
        mechanism=settings.mechanism,
        credentials="user name or password" if settings.sasl_username else "token",
        protocol=settings.protocol,
        error=error,
    )
    raise kind(f"cannot connect to Kafka at {','.join(settings.bootstrap_servers)}: {cause}")


def _wait_for_token(tokens: Any, deadline: float) -> None:
    """Inside the client, a token server's failure would look like the broker's."""
    while True:
        try:
            tokens.token()
            return
        except Setback:
            if time.monotonic() + 0.5 > deadline:
                raise
            time.sleep(0.2)


def _ask_until_answered(admin: KafkaAdminClient, deadline: float) -> None:
    """Bootstrapping proves only the address that the user gave, not those that the brokers advertise."""
    while time.monotonic() < deadline:
        try:
            admin.describe_topics([])
        except KafkaError:
            time.sleep(0.2)
        else:
            return
    admin.close()
    raise KafkaTimeoutError
