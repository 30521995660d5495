"""How to reach Kafka: addresses, TLS, SASL, and options that pass through to kafka-python."""

import difflib
import os
import re
import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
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
_URL = re.compile(r"https?://(?:[\w.-]+|\[[\w:.]+\])(?::\d{1,4}|:[1-6]\d{4})?(?:[/?][!-~]*)?", re.ASCII)
_EXTENSION = re.compile(r"[A-Za-z]+=[ -~]+")  # RFC 7628
_MSK_REGION = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")
# The settings that each way of logging in needs, and those that it may have.
_OAUTH = ("oauth_token_url", "oauth_client_id", "oauth_client_secret")
_PASSWORD = ("sasl_username", "sasl_password")
_LOGINS = {
    "OAUTHBEARER": (_OAUTH, ("oauth_scope", "oauth_extensions", "oauth_cafile")),
    "AWS_MSK_IAM": ((), ("aws_region",)),
    "PLAIN": (_PASSWORD, ()),
}
_LOGIN_SETTINGS = [name for needed, optional in _LOGINS.values() for name in (*needed, *optional)]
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


def as_seconds(value: Any) -> Any:
    has_unit = isinstance(value, str) and value.strip()[-1:].isalpha()
    return parse_duration(value).total_seconds() if has_unit else value


def as_list(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def is_url(url: str) -> bool:
    try:
        return bool(_URL.fullmatch(url)) and urlsplit(url).port != 0
    except ValueError:  # Its text would repeat a part of the URL.
        return False


def _check_url(url: str) -> str:
    if not is_url(url):
        raise ValueError("expected a URL such as https://example.com/path, with no user or password in it")
    return url


def _check_ca_file(path: Path) -> Path:
    try:
        ssl.create_default_context(cafile=path)
    except OSError:
        raise ValueError(f"cannot read a PEM certificate from {path}") from None
    return path


Url = Annotated[str, AfterValidator(_check_url)]
CaFile = Annotated[FilePath, AfterValidator(_check_ca_file)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(as_seconds)]
Names = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(as_list)]


def suggestion(name: str, known: Iterable[str]) -> str:
    closest = difflib.get_close_matches(name, list(known), n=1, cutoff=0.7)
    return f"; did you mean {closest[0]}?" if closest else ""


class ConnectionSettings(BaseModel):
    """What every command that talks to Kafka needs."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, defer_build=True)

    bootstrap_servers: Names
    broker_timeout: Annotated[Seconds, Field(le=3600)] = 20.0
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] | None = None
    sasl_mechanism: (
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] | None
    ) = None
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    oauth_token_url: Url | None = None
    oauth_client_id: str | None = None
    oauth_client_secret: SecretStr | None = None
    oauth_scope: str | None = None
    oauth_extensions: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    oauth_cafile: CaFile | None = None
    aws_region: str | None = Field(default=None, pattern=r"^[a-z0-9-]+$")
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
        found = [each.get_secret_value() for _, each in self if isinstance(each, SecretStr)]
        found += [
            urlsplit(url).password or "" for name, url in self.client_options.items() if "proxy_url" in name
        ]
        return [secret for secret in found if secret]

    @property
    def protocol(self) -> str:
        """The security protocol. Unless told otherwise, a password travels only over TLS."""
        implied = "SASL_SSL" if self._uses_sasl() else "SSL" if self._uses_tls() else "PLAINTEXT"
        return self.security_protocol or implied

    @property
    def mechanism(self) -> str | None:
        """The way of logging in, if there is one."""
        implied = (name for name, (needed, _) in _LOGINS.items() if any(getattr(self, n) for n in needed))
        return self.sasl_mechanism or next(implied, None)

    @property
    def msk_region(self) -> str | None:
        in_address = _MSK_REGION.search(self.bootstrap_servers[0])
        from_variables = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        return self.aws_region or (in_address[1] if in_address else from_variables)

    def _uses_sasl(self) -> bool:
        return self.mechanism is not None

    def _uses_tls(self) -> bool:
        return any((self.ssl_cafile, self.ssl_certfile, self.ssl_keyfile, self.ssl_password))

    def _options_for(self, client: str) -> dict[str, Any]:
        accepted = known_options()[client]
        options = {name: value for name, value in self.client_options.items() if name in accepted}
        for name, value in self.client_options.items():
            if name.startswith(f"{client}."):
                options[name.removeprefix(f"{client}.")] = value
        options |= {"bootstrap_servers": list(self.bootstrap_servers), "security_protocol": self.protocol}
        if self.mechanism in ("OAUTHBEARER", "AWS_MSK_IAM"):
            options["sasl_mechanism"] = "OAUTHBEARER"  # MSK takes a signed request as its token.
        elif self._uses_sasl():
            options["sasl_mechanism"] = self.mechanism
            options["sasl_plain_username"] = self.sasl_username
            options["sasl_plain_password"] = revealed(self.sasl_password)
        options |= {name: str(getattr(self, name)) for name in _TLS_FILES if getattr(self, name)}
        if self.ssl_password:
            options["ssl_password"] = revealed(self.ssl_password)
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

    @field_validator("oauth_extensions")
    @classmethod
    def _check_extensions(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        if not all(map(_EXTENSION.fullmatch, pairs)):
            raise ValueError("expected NAME=VALUE, such as logicalCluster=lkc-123")
        return pairs

    @field_validator("client_options")
    @classmethod
    def _check_client_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        return dict(_checked_option(name, value) for name, value in options.items())

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if self.protocol.startswith("SASL"):
            self._check_login()
        elif self._uses_sasl() or any(getattr(self, name) for name in _LOGIN_SETTINGS):
            raise ValueError(f"security_protocol {self.protocol} would ignore the sasl_ settings")
        if self._uses_tls():
            if not self.protocol.endswith("SSL"):
                raise ValueError(f"security_protocol {self.protocol} would ignore the ssl_ settings")
            self._check_tls_files()
        return self

    def _check_login(self) -> None:
        needed, optional = _LOGINS.get(self.mechanism or "", _LOGINS["PLAIN"])
        if not all(getattr(self, name) for name in needed):
            if needed == _PASSWORD:
                raise ValueError("SASL needs both sasl_username and sasl_password")
            raise ValueError(f"{self.mechanism} needs {', '.join(needed)}")
        for name in _LOGIN_SETTINGS:
            if getattr(self, name) and name not in (*needed, *optional):
                raise ValueError(f"sasl_mechanism {self.mechanism} would ignore {name}")
        if self.mechanism == "AWS_MSK_IAM" and not self.msk_region:
            raise ValueError("AWS_MSK_IAM needs aws_region, since the brokers' address does not tell it")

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
            context.load_cert_chain(self.ssl_certfile, self.ssl_keyfile, revealed(self.ssl_password) or "")
        except OSError:
            raise ValueError(
                "ssl_certfile and ssl_keyfile are not a readable PEM certificate and its key, "
                "or ssl_password is missing or wrong"
            ) from None


def revealed(secret: SecretStr | None) -> str | None:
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
