"""From a registry's Protobuf schemas to descriptors. A schema is .proto text, or a descriptor in base64."""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from google.protobuf import descriptor_pool
from google.protobuf.descriptor import Descriptor, FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

from lexo_stream.readings.extras import require
from lexo_stream.readings.registry.client import RegistryUnavailable, Schema

_MAIN = "lexo-record.proto"
_COMPILE_SECONDS = 30
_SAFE_NAME = re.compile(r"(\w[\w.-]*/)*\w[\w.-]*")
_GOOGLE_FILE = re.compile(r"google/(protobuf|type)/\w+\.proto")
_ERROR = re.compile(r"\S+:\d+:\d+: ")
_IMPORT = re.compile(r'\bimport\s+(?:public\s+|weak\s+)?"([^"]+)"')
# The registry prints a map's entry as a message with this option, which the compiler forbids. So it is
# swapped for one that means nothing here.
_MAP_ENTRY = re.compile(r"(?<![\w.(])map_entry(?=\s*=\s*true\s*;)")
_SPELLED_OUT = "no_standard_descriptor_accessor"

# Confluent's registry knows these by itself, so a schema imports them without a reference.
_BUILT_IN = {
    "confluent/type/decimal.proto": """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/meta.proto": """syntax = "proto3"; package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }"""
    + "".join(
        f"extend google.protobuf.{kind}Options {{ Meta {name}_meta = 1088; }}"
        for kind, name in [
            ("File", "file"),
            ("Message", "message"),
            ("Field", "field"),
            ("Enum", "enum"),
            ("EnumValue", "enum_value"),
        ]
    ),
}


def load(schema: Schema, referred: Mapping[str, Schema]) -> tuple[FileDescriptor, FileDescriptorProto, bool]:
    """The file, its messages in order, and whether it was text. Raises a ValueError if it cannot be used."""
    given = _BUILT_IN | {name: child.text for name, child in referred.items()} | {_MAIN: schema.text}
    files: dict[str, FileDescriptorProto] = {}
    texts: dict[str, str] = {}
    wanted = [_MAIN]
    for name in wanted:
        if name in files or name in texts:
            continue
        if (file := _google_file(name) or _from_base64(given.get(name, ""))) is not None:
            file.name = name
            files[name] = file
            wanted += file.dependency
        elif name in given:
            texts[name] = _MAP_ENTRY.sub(_SPELLED_OUT, given[name])
            wanted += _IMPORT.findall(given[name])
        elif name.startswith("google/type/"):
            require("protobuf", "google.type")
    if texts:
        files |= _compile(texts, files)

    pool, added = descriptor_pool.DescriptorPool(), set()

    def add(name: str) -> None:
        if name not in files:
            raise ValueError(f"it imports {name!r}, to which it has no reference")
        if name not in added:
            added.add(name)
            for needed in files[name].dependency:
                add(needed)
            pool.Add(files[name])

    try:
        add(_MAIN)
        return pool.FindFileByName(_MAIN), files[_MAIN], _MAIN in texts
    except (TypeError, KeyError) as error:
        raise ValueError(str(error)) from None


def is_map_entry(message: Descriptor) -> bool:
    options = message.GetOptions()
    spelled_out = getattr(options, _SPELLED_OUT) and set(message.fields_by_name) == {"key", "value"}
    return bool(options.map_entry or spelled_out)


def _google_file(name: str) -> FileDescriptorProto | None:
    if not _GOOGLE_FILE.fullmatch(name):
        return None
    try:
        module = importlib.import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
    except ImportError:
        return None
    return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)


def _from_base64(text: str) -> FileDescriptorProto | None:
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text, validate=True)) if text else None
    except (ValueError, DecodeError):
        return None


def _compile(
    texts: Mapping[str, str], files: Mapping[str, FileDescriptorProto]
) -> dict[str, FileDescriptorProto]:
    if unsafe := [name for name in texts if not _SAFE_NAME.fullmatch(name)]:
        raise ValueError(f"the name of its reference {unsafe[0]!r} is not a plain relative path")
    command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "--proto_path=sources", "--include_imports"]
    command += ["--descriptor_set_in=known", "--descriptor_set_out=compiled", *texts]
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in texts.items():
                path = Path(folder, "sources", name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text, "utf-8")
            Path(folder, "known").write_bytes(FileDescriptorSet(file=files.values()).SerializeToString())
            # In a process of its own, since the compiler writes its errors straight to stderr.
            run = subprocess.run(command, cwd=folder, capture_output=True, timeout=_COMPILE_SECONDS)
            if run.returncode == 1:
                lines = run.stderr.decode(errors="replace").splitlines()
                errors = [line.removeprefix("sources/") for line in lines if _ERROR.match(line)]
                raise ValueError(" ".join(errors or lines))
            compiled = FileDescriptorSet.FromString(Path(folder, "compiled").read_bytes())
    except (OSError, subprocess.TimeoutExpired) as error:
        # The fault is this machine's, so the record must not be set aside.
        raise RegistryUnavailable(
            f"cannot compile a Protobuf schema in the temporary folder: {error}"
        ) from None
    return {file.name: file for file in compiled.file}
