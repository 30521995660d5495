"""Fetches schemas over Confluent's REST API."""

import base64
import http.client
import ssl
import urllib.error
import urllib.request
from os import PathLike
from urllib.parse import quote
from uuid import UUID

import msgspec

from lexo_stream.readings.payloads import BadRecord
from lexo_stream.readings.urls import NoRedirects, split_url

MAX_ANSWER_BYTES = 8 << 20
MAX_REFERENCES = 200

_NO_SUCH_SCHEMA = {40401, 40402, 40403}  # No such subject, version or id.

File = str | PathLike[str]


class RegistryUnavailable(Exception):
    """The registry is down, or refuses us. The record may be good: try it again later."""


class Reference(msgspec.Struct, frozen=True):
    name: str
    subject: str
    version: int


class Schema(msgspec.Struct):
    text: str = msgspec.field(name="schema")
    kind: str | None = msgspec.field(name="schemaType", default=None)
    """PROTOBUF, JSON, or for Avro either AVRO or None."""
    references: list[Reference] | None = None


class _Refusal(msgspec.Struct):
    error_code: int


class Registry:
    """A user and password may also be in the URL. Settings that cannot work raise a ValueError."""

    def __init__(
        self,
        url: str,
        *,
        user: str | None = None,
        password: str | None = None,
        ca_file: File | None = None,
        cert_file: File | None = None,
        key_file: File | None = None,
        key_password: str | None = None,
        timeout: float = 5.0,
    ) -> None:
        if (parts := split_url(url)) is None:
            raise ValueError(
                "the schema registry's URL must be like https://host:8081, with any password in it "
                "percent-encoded"
            )
        self.url, url_user, url_password = parts
        """Without any secret."""
        self._timeout = timeout
        self._headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        user, password = user or url_user, password or url_password
        if user or password:
            self._headers["Authorization"] = (
                "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()
            )
        handlers: list[urllib.request.BaseHandler] = [NoRedirects()]
        if self.url.startswith("https"):
            context = _tls_context(ca_file, cert_file, key_file, key_password)
            handlers.append(urllib.request.HTTPSHandler(context=context))
        elif ca_file or cert_file or key_file:
            raise ValueError("the schema registry has TLS files, so its URL must start with https://")
        self._opener = urllib.request.build_opener(*handlers)

    def fetch(self, schema_id: int | UUID) -> tuple[Schema, dict[str, Schema]]:
        """A schema, and by name all those that it refers to, each after those that it needs."""
        kind = "guids" if isinstance(schema_id, UUID) else "ids"
        schema = self._get(f"schemas/{kind}/{schema_id}", f"schema {schema_id}")
        referred: dict[str, Schema] = {}
        seen: set[str] = set()

        def follow(parent: Schema) -> None:
            for reference in parent.references or ():
                if reference.name not in seen:
                    seen.add(reference.name)
                    if len(seen) > MAX_REFERENCES:
                        raise BadRecord(
                            "too-large", f"schema {schema_id} has over {MAX_REFERENCES} references"
                        )
                    # A subject that was deleted still serves the schemas that refer to it.
                    path = f"subjects/{quote(reference.subject, safe='')}/versions/{reference.version}"
                    what = (
                        f"version {reference.version} of {reference.subject!r}, which {schema_id} refers to"
                    )
                    child = self._get(f"{path}?deleted=true", what)
                    follow(child)
                    referred[reference.name] = child

        follow(schema)
        return schema, referred

    def _get(self, path: str, what: str) -> Schema:
        status, body = self._request(path)
        try:
            if status == 200:
                return msgspec.json.decode(body, type=Schema)
            # A 404 without the registry's own code comes from a proxy or a wrong URL.
            if status == 404 and msgspec.json.decode(body, type=_Refusal).error_code in _NO_SUCH_SCHEMA:
                raise BadRecord("unparsable", f"the schema registry has no {what}")
        except (ValueError, RecursionError):
            pass
        # The body is never quoted, since a proxy may echo our headers in it.
        if status in (401, 403):
            raise self._unavailable(f"refuses us (HTTP {status}): check the user and password")
        if status >= 500 or status in (408, 429):
            raise self._unavailable(f"answers HTTP {status}")
        raise self._unavailable(f"does not answer as a schema registry does (HTTP {status}): check the URL")

    def _request(self, path: str) -> tuple[int, bytes]:
        request = urllib.request.Request(f"{self.url}/{path}", headers=self._headers)
        try:
            try:
                answer = self._opener.open(request, timeout=self._timeout)
            except urllib.error.HTTPError as refusal:
                answer = refusal
            with answer:
                return answer.status, answer.read(MAX_ANSWER_BYTES)
        except OSError as error:
            raise self._unavailable(f"cannot be reached: {getattr(error, 'reason', None) or error}") from None
        except http.client.HTTPException as error:
            raise self._unavailable(f"does not answer in HTTP ({type(error).__name__})") from None

    def _unavailable(self, why: str) -> RegistryUnavailable:
        return RegistryUnavailable(f"the schema registry at {self.url} {why}")


def _tls_context(
    ca_file: File | None, cert_file: File | None, key_file: File | None, key_password: str | None
) -> ssl.SSLContext:
    if key_file and not cert_file:
        raise ValueError("the schema registry's client key needs its certificate")
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ValueError(f"cannot read the schema registry's CA file {ca_file}: {error}") from None
    try:
        if cert_file:
            context.load_cert_chain(
                cert_file, key_file, key_password or ""
            )  # With None, OpenSSL would prompt.
    except OSError as error:
        raise ValueError(
            f"cannot load the schema registry's client certificate {cert_file} and its key: {error}"
        ) from None
    return context
