"""`lexo-stream detect --prometheus`: its flags, and the settings that they give."""

import functools
import inspect
import os
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from lexo_stream.readings.files.problems import InputError
from lexo_stream.readings.prometheus.flags import PROMETHEUS_FLAGS, REPEATED_FLAGS

if TYPE_CHECKING:
    from lexo_stream.readings.prometheus.settings import PrometheusSettings

# The command has a --since of its own.
_FLAGS = {name: flag for name, flag in PROMETHEUS_FLAGS.items() if name != "since"} | {
    "until": ("WHEN", "Where to stop: a duration ago, or a time. --since says where to start. Default: now."),
    "config": ("FILE", "Take these settings from the TOML file of lexo-kafka pull."),
}


class Queries(NamedTuple):
    """What is read in place of files."""

    settings: "PrometheusSettings"
    until: timedelta | datetime


def with_prometheus_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `prometheus_flags` parameter with the flags. It gets those that were given."""

    @functools.wraps(command)
    def collect(**arguments: Any) -> None:
        flags = {name: arguments.pop(name, None) for name in _FLAGS}
        given = {name: value for name, value in flags.items() if value not in (None, [])}
        command(**arguments, prometheus_flags=given)

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "prometheus_flags"]
    for name, (metavar, description) in _FLAGS.items():
        option = typer.Option(_flag(name), metavar=metavar, help=description, rich_help_panel="Prometheus")
        kind: Any = list[str] if name in REPEATED_FLAGS else str
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
            )
        )
    collect.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    collect.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return collect


def queries_from(flags: dict[str, Any], since: str | None, files: list[str]) -> Queries | None:
    """None if files are to be read. Flags come before LEXO_* variables, and those before --config."""
    if not flags:
        if not files:
            raise typer.BadParameter("give a FILE, - for standard input, or --prometheus URL")
        return None
    if files:
        raise InputError(
            f"{_flag(next(iter(flags)))} is for reading a Prometheus server, so give no FILE. "
            "Put a query that has spaces in quotes"
        )
    from pydantic import ValidationError

    from lexo_stream.readings.prometheus.settings import PrometheusSettings, as_moment

    try:
        until = as_moment(flags.get("until", "0s"))
    except ValueError as error:
        raise InputError(f"--until: {error}") from None
    variables = {name: os.environ.get(f"LEXO_{name.upper()}") for name in PROMETHEUS_FLAGS}
    layers = [_read_toml(flags["config"]) if "config" in flags else {}, variables, flags | {"since": since}]
    given = {
        name: layer[name]
        for layer in layers
        for name in PROMETHEUS_FLAGS
        if layer.get(name) not in (None, "")
    }
    try:
        return Queries(PrometheusSettings(**given), until)
    except ValidationError as error:
        problems = error.errors(include_input=False, include_context=False)
    # Raised out here so that it does not carry pydantic's error, which holds the secrets.
    raise InputError("; ".join(map(_explain, problems)))


def _explain(problem: Any) -> str:
    message: str = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return message
    flag = _flag(problem["loc"][0])
    return f"{flag} is required" if problem["type"] == "missing" else f"{flag}: {message}"


def _read_toml(path: str) -> dict[str, Any]:
    import tomllib

    try:
        with open(path, encoding="utf-8-sig") as file:
            return tomllib.loads(file.read())
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _flag(setting: str) -> str:
    return "--" + setting.replace("_", "-")
