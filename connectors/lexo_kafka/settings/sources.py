"""Gathers settings from flags, LEXO_* variables and a TOML file, in that order of precedence."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from lexo_kafka.settings.connection import ConnectionSettings, suggestion
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.pull import PullSettings
from lexo_kafka.settings.worker import KeySettings, WorkerSettings, overlay
from lexo_stream.detectors.settings import DetectorSettings

PREFIX = "LEXO_"
CONFIG_VARIABLE = "LEXO_CONFIG"

# A flag that is repeated is named in the singular, and its variable and TOML key with it.
_SINGULAR = {
    "value_fields": "value_field",
    "client_options": "client_option",
    "oauth_extensions": "oauth_extension",
}
# Each of the worker's settings by the name that users write, with the field that holds it.
FIELDS = {
    _SINGULAR.get(field, field): field
    for field in (*WorkerSettings.model_fields, *DetectorSettings.model_fields)
    if field != "detector"
}
_ALL_FIELDS = FIELDS | {
    field: field
    for field in (*NotifySettings.model_fields, *PullSettings.model_fields)
    if field not in _SINGULAR
}

# Kubernetes gives every pod such variables for each Service, and a Service may well be called lexo-something.
_SERVICE_LINK = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)")
_SERVICE_URL = re.compile(r"(tcp|udp|sctp)://")

Settings = TypeVar("Settings", bound=ConnectionSettings)
Model = TypeVar("Model", bound=BaseModel)


class SettingsError(Exception):
    """Settings that cannot be used. The message names them as the user wrote them, and holds no secret."""


class Given(NamedTuple):
    value: Any
    origin: str


def flag_name(setting: str) -> str:
    return "--" + setting.replace("_", "-")


def load_settings(
    kind: type[Settings], flags: Mapping[str, Any], environment: Mapping[str, str], config: Path | None = None
) -> Settings:
    """Settings of this kind. Those of another command are passed over, so that all can share a file."""
    if config is None and environment.get(CONFIG_VARIABLE):
        config = Path(environment[CONFIG_VARIABLE])
    layers = [
        _from_file(config) if config else {},
        _from_environment(environment),
        {_ALL_FIELDS[name]: Given(value, flag_name(name)) for name, value in flags.items()},
    ]
    given = {field: each for layer in layers for field, each in layer.items() if field in kind.model_fields}
    if options := [layer["client_options"] for layer in layers if "client_options" in layer]:
        merged = {name: value for each in options for name, value in _client_options(each)}
        given["client_options"] = Given(merged, " or ".join(each.origin for each in options))
    if "detector" in kind.model_fields:
        given["detector"] = Given(_merged_detector(layers), "the detector")
    if "keys" in given:
        given["keys"] = Given(list(_key_settings(given["keys"])), given["keys"].origin)
    return _validated(kind, given)


def _from_file(path: Path) -> dict[str, Given]:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path} is not UTF-8 text") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None
    return _from_table(table, _ALL_FIELDS, f" in {path}")


def _from_table(table: Mapping[str, Any], fields: Mapping[str, str], place: str = "") -> dict[str, Given]:
    for name, value in table.items():
        if name not in fields:
            hint = suggestion(name, fields)
            if not hint and name in _ALL_FIELDS:
                hint = "; move it above the first [table]"
            elif not hint and isinstance(value, dict):
                hint = "; settings stand at the top of the file, under no [table]"
            raise SettingsError(f"{name}{place} is not a setting{hint}")
    return {fields[name]: Given(value, name + place) for name, value in table.items()}


def _from_environment(environment: Mapping[str, str]) -> dict[str, Given]:
    fields = {PREFIX + name.upper(): field for name, field in _ALL_FIELDS.items() if name != "keys"}
    ours = {name: value for name, value in environment.items() if _is_meant_as_setting(name, value)}
    # Compose and Helm turn a variable that is not set into an empty one.
    return {field: each for field, each in _from_table(ours, fields).items() if each.value}


def _is_meant_as_setting(name: str, value: str) -> bool:
    from_kubernetes = _SERVICE_LINK.fullmatch(name) or (name.endswith("_PORT") and _SERVICE_URL.match(value))
    elsewhere = name == CONFIG_VARIABLE or name.startswith("LEXO_TEST_") or from_kubernetes
    return name.startswith(PREFIX) and not elsewhere


def _client_options(given: Given) -> Iterator[tuple[str, Any]]:
    if isinstance(given.value, dict):
        for name, value in given.value.items():
            if isinstance(value, dict):  # TOML reads consumer.fetch_min_bytes as a table in a table
                inner = _client_options(Given(value, given.origin))
                yield from ((f"{name}.{rest}", leaf) for rest, leaf in inner)
            else:
                yield name, value
        return
    for pair in given.value if isinstance(given.value, list) else str(given.value).split(","):
        name, equals, value = str(pair).partition("=")
        if not equals:
            raise SettingsError(f"{given.origin}: expected NAME=VALUE, such as session_timeout_ms=10000")
        yield name.strip(), value.strip()


def _merged_detector(layers: list[dict[str, Given]]) -> DetectorSettings:
    detector = DetectorSettings()
    for layer in layers:
        given = {field: each for field, each in layer.items() if field in DetectorSettings.model_fields}
        changes = _validated(DetectorSettings, given)
        if "model" not in detector.model_fields_set:
            # Priors that were given without a model are for whichever model is named later.
            detector = detector.model_copy(update=changes.model_dump(include={"model"}, exclude_unset=True))
        detector = overlay(detector, changes)
    return detector


def _key_settings(given: Given) -> Iterator[KeySettings]:
    tables = given.value
    if not (
        isinstance(tables, list) and all(isinstance(each, dict) and "pattern" in each for each in tables)
    ):
        raise SettingsError(f'{given.origin}: write each as a [[keys]] table with a line pattern = "cpu-*"')
    fields = {field: field for field in KeySettings.model_fields}
    for table in tables:
        place = f" for the {table['pattern']!r} {given.origin}"
        yield _validated(KeySettings, _from_table(table, fields, place))


def _validated(kind: type[Model], given: Mapping[str, Given]) -> Model:
    for field, each in given.items():
        # Pydantic would read true as 1.
        if isinstance(each.value, bool) and kind.model_fields[field].annotation not in (bool, bool | None):
            raise SettingsError(f"{each.origin}: expected a number or text, not true or false")
    try:
        return kind(**{field: each.value for field, each in given.items()})
    except ValidationError as error:
        problems = error.errors(include_input=False, include_context=False)
    # Raised out here so that it does not carry pydantic's error, which holds the input.
    lines: dict[str, str] = {}
    for problem in problems:
        field = str(problem["loc"][0]) if problem["loc"] else ""
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "missing":
            message = f"{flag_name(field)} is required (or {PREFIX}{field.upper()}, or {field} in --config)"
        elif field:
            message = f"{given[field].origin if field in given else field}: {message}"
        lines.setdefault(field, message)
    raise SettingsError("\n".join(lines.values()))
