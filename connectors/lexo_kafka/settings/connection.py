"""How to reach Kafka: addresses, TLS, SASL, and options that pass through to kafka-python."""

import difflib
import re
import ssl
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    NonNegativeInt,
    SecretStr,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from lexo_kafka.client.known_options import known_options
from lexo_stream.readings.timestamps import parse_duration

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[\w:.%]+\])(?::(\d{1,5}))?", re.ASCII)
_TLS_FILES = ("ssl_cafile", "ssl_certfile", "ssl_keyfile")

_KEPT_BY_THE_WORKER = {
    *("enable_auto_commit", "auto_offset_reset", "isolation_level", "partition_assignment_strategy"),
    *("transactional_id", "enable_idempotence", "acks", "retries", "partitioner", "api_version"),
    *("key_serializer", "value_serializer", "key_deserializer", "value_deserializer"),
    "allow_auto_create_topics",
}
_OWN_SETTINGS = {
    "group_id": "group",
    "sasl_plain_username": "sasl_username",
    "sasl_plain_password": "sasl_password",
    "bootstrap_timeout_ms": "broker_timeout",
    **{name: name for name in ("bootstrap_servers", "security_protocol", "sasl_mechanism", "ssl_password")},
    **{name: name for name in _TLS_FILES},
}
# Where the default's type does not tell, or the client would fail obscurely on a wrong value.
_OPTION_TYPES: dict[str, Any] = {
    "compression_type": Literal["gzip", "snappy", "lz4", "zstd"],
    "max_in_flight_requests_per_connection": Annotated[int, Field(ge=1, le=5)],
    "receive_buffer_bytes": NonNegativeInt,
    "send_buffer_bytes": NonNegativeInt,
    **dict.fromkeys(("client_id", "group_instance_id"), str),
    "proxy_url": Annotated[
        str, Field(pattern=r"^(socks5h?|http)://([^\[\]/]*@)?([\w.-]+|\[[\w:.]+\]):\d+/?$")
    ],
}
_TYPE_OF_DEFAULT: dict[type, Any] = {bool: bool, int: NonNegativeInt, str: str}


def _as_seconds(value: Any) -> Any:
    has_unit = isinstance(value, str) and value.strip()[-1:].isalpha()
    return parse_duration(value).total_seconds() if has_unit else value


def _as_list(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_as_seconds)]
Names = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_as_list)]


def suggestion(name: str, known: Iterable[str]) -> str:
    closest = difflib.get_close_matches(name, list(known), n=1, cutoff=0.7)
    return f"; did you mean {closest[0]}?" if closest else ""


class ConnectionSettings(BaseModel):
    """What every command that talks to Kafka needs."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, defer_build=True)

    bootstrap_servers: Names
    broker_timeout: Annotated[Seconds, Field(le=3600)] = 20.0
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    ssl_cafile: FilePath | None = None
    ssl_certfile: FilePath | None = None
    ssl_keyfile: FilePath | None = None
    ssl_password: SecretStr | None = None
    client_options: dict[str, Any] = Field(default={}, repr=False, exclude=True)  # may hold a password

    def consumer_options(self) -> dict[str, Any]:
        return self._options_for("consumer")

    def producer_options(self) -> dict[str, Any]:
        return self._options_for("producer")

    def admin_options(self) -> dict[str, Any]:
        return self._options_for("admin")

    def secrets(self) -> list[str]:
        """The texts that no output may contain."""
        found = [_revealed(self.sasl_password), _revealed(self.ssl_password)]
        found += [urlsplit(url).password for name, url in self.client_options.items() if "proxy_url" in name]
        return [secret for secret in found if secret]

    @property
    def protocol(self) -> str:
        """The security protocol. Unless told otherwise, a password travels only over TLS."""
        implied = "SASL_SSL" if self._uses_sasl() else "SSL" if self._uses_tls() else "PLAINTEXT"
        return self.security_protocol or implied

    def _uses_sasl(self) -> bool:
        return any((self.sasl_mechanism, self.sasl_username, self.sasl_password))

    def _uses_tls(self) -> bool:
        return any((self.ssl_cafile, self.ssl_certfile, self.ssl_keyfile, self.ssl_password))

    def _options_for(self, client: str) -> dict[str, Any]:
        accepted = known_options()[client]
        options = {name: value for name, value in self.client_options.items() if name in accepted}
        for name, value in self.client_options.items():
            if name.startswith(f"{client}."):
                options[name.removeprefix(f"{client}.")] = value
        options |= {"bootstrap_servers": list(self.bootstrap_servers), "security_protocol": self.protocol}
        if self._uses_sasl():
            options["sasl_mechanism"] = self.sasl_mechanism or "PLAIN"
            options["sasl_plain_username"] = self.sasl_username
            options["sasl_plain_password"] = _revealed(self.sasl_password)
        options |= {name: str(getattr(self, name)) for name in _TLS_FILES if getattr(self, name)}
        if self.ssl_password:
            options["ssl_password"] = _revealed(self.ssl_password)
        return options

    @field_validator("bootstrap_servers")
    @classmethod
    def _check_addresses(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        for address in addresses:
            match = _ADDRESS.fullmatch(address)
            if match is None or not 0 < int(match[1] or 9092) < 65536:
                raise ValueError("expected HOST:PORT, or several with commas between them")
        return addresses

    @field_validator("security_protocol", "sasl_mechanism", mode="before")
    @classmethod
    def _ignore_case(cls, name: Any) -> Any:
        return name.upper() if isinstance(name, str) else name

    @field_validator("client_options")
    @classmethod
    def _check_client_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        return dict(_checked_option(name, value) for name, value in options.items())

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if self.protocol.startswith("SASL"):
            if not (self.sasl_username and self.sasl_password):
                raise ValueError("SASL needs both sasl_username and sasl_password")
        elif self._uses_sasl():
            raise ValueError(f"security_protocol {self.protocol} would ignore the sasl_ settings")
        if self._uses_tls():
            if not self.protocol.endswith("SSL"):
                raise ValueError(f"security_protocol {self.protocol} would ignore the ssl_ settings")
            self._check_tls_files()
        return self

    def _check_tls_files(self) -> None:
        """The client reads these only as it connects, and then reports a mere time-out."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if self.ssl_cafile:
                context.load_verify_locations(self.ssl_cafile)
        except OSError:
            raise ValueError(f"ssl_cafile: cannot read a PEM certificate from {self.ssl_cafile}") from None
        if self.ssl_certfile is None:
            if self.ssl_keyfile or self.ssl_password:
                raise ValueError("ssl_keyfile and ssl_password need ssl_certfile")
            return
        try:
            # With no password at all, OpenSSL would prompt for one.
            context.load_cert_chain(self.ssl_certfile, self.ssl_keyfile, _revealed(self.ssl_password) or "")
        except OSError:
            raise ValueError(
                "ssl_certfile and ssl_keyfile are not a readable PEM certificate and its key, "
                "or ssl_password is missing or wrong"
            ) from None


def _revealed(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


def _checked_option(given: str, value: Any) -> tuple[str, Any]:
    """An option's name and value as kafka-python takes them. No message repeats the value."""
    if not re.fullmatch(r"[\w.-]+", given):
        raise ValueError("expected NAME=VALUE, such as session_timeout_ms=10000")
    clients = known_options()
    client, dot, name = given.partition(".")
    if dot and client in clients:
        prefix, defaults = f"{client}.", clients[client]
    else:
        prefix, name = "", given
        defaults = {option: default for each in clients.values() for option, default in each.items()}
    name = re.sub(r"[.-]", "_", name)
    if name in _KEPT_BY_THE_WORKER:
        raise ValueError(f"{given} cannot be set: exactly-once processing depends on it")
    if name in _OWN_SETTINGS:
        raise ValueError(f"{given} cannot be set here: use the setting {_OWN_SETTINGS[name]}")
    if name not in defaults:
        raise ValueError(f"{given} is not an option of kafka-python{suggestion(name, defaults)}")
    kind = _OPTION_TYPES.get(name) or _TYPE_OF_DEFAULT.get(type(defaults[name]))
    if kind is None:
        raise ValueError(f"{given} is not supported")
    try:
        return prefix + name, TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise ValueError(f"{given}: {error.errors()[0]['msg']}") from None
