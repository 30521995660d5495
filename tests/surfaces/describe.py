"""What a program can use of the installed release: names, arguments, flags, settings and event fields.

At a release: python -m tests.surfaces.describe > tests/surfaces/VERSION.json
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
from importlib import resources

import typer
from pydantic import BaseModel

import lexo_kafka
import lexo_stream
from lexo_stream import models


def parameters(function):
    """Each name, after * if it is for keywords only, and before = if it may be left out."""
    found = inspect.signature(function).parameters.values()
    return [
        "*" * (one.kind == one.KEYWORD_ONLY) + one.name + "=" * (one.default is not one.empty)
        for one in found
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD) and one.name != "self"
    ]


def definitions():
    for module in (lexo_stream, models):
        for name in module.__all__:
            found, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path, parameters(found) if callable(found) else []
            if inspect.isclass(found):
                fields = (
                    [one.name for one in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
                )
                own = [vars(base) for base in found.__mro__ if base.__module__.startswith("lexo_stream")]
                for member in {*fields, *(member for members in own for member in members)}:
                    if not member.startswith("_"):
                        value = getattr(found, member, None)
                        yield f"{path}.{member}", parameters(value) if callable(value) else []


def modules(package):
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if ".cli" in found.name or ".settings" in found.name:
            yield importlib.import_module(found.name)


def flags_and_settings():
    for package in (lexo_stream, lexo_kafka):
        for found in (value for module in modules(package) for value in list(vars(module).values())):
            if isinstance(found, typer.Typer):
                for name, command in typer.main.get_group(found).commands.items():
                    flags = (flag for one in command.params for flag in (*one.opts, *one.secondary_opts))
                    yield from (f"{package.__name__} {name} {flag}" for flag in flags if flag.startswith("-"))
            elif (
                inspect.isclass(found)
                and issubclass(found, BaseModel)
                and found.__name__.endswith("Settings")
            ):
                yield from (f"setting {name}" for name in found.model_fields)


def record_fields():
    for file in resources.files("lexo_stream").iterdir():
        if file.name.endswith(".schema.json"):
            yield from (f"{file.name} {name}" for name in json.loads(file.read_text())["properties"])


def surface():
    return dict(definitions()) | {name: [] for name in (*flags_and_settings(), *record_fields())}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(arguments)}" for name, arguments in sorted(surface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
