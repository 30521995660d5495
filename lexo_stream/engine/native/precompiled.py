"""The machine code that a wheel carries: numba's own object files, which llvmlite links into the process.

They call only C functions of numba and of Python's stable API, so they suit every version of CPython.
"""

import ctypes
import hashlib
import json
import sys
import zipfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numba
from llvmlite import binding as llvm
from numba import _dynfunc
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

PACKAGE = Path(__file__).parents[2]
ARCHIVE = Path(__file__).with_name("precompiled.zip")

# LLVM's names for the families of processors that code is built for, and for what each must have.
_FEATURES = {
    "x86-64-v3": "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3 avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave",
    "generic": "",
}


class ObjectFile(NamedTuple):
    code: bytes
    symbol: str
    imports: list[str]
    environment: str | None = None
    """The variable in which a function that Python calls expects numba's `Environment`."""


class Precompiled:
    """Functions by name. One that is missing, or that cannot be linked, gives None."""

    def __init__(self, objects: dict[str, ObjectFile]) -> None:
        self._objects = objects
        self._linked: set[str] = set()

    def address(self, name: str) -> int | None:
        if not (found := self._objects.get(name)):
            return None
        engine = self._engine
        if name not in self._linked:
            if not all(map(llvm.address_of_symbol, found.imports)):  # LLVM would abort the process.
                return None
            engine.add_object_file(llvm.ObjectFileRef.from_data(found.code))
            engine.finalize_object()
            self._linked.add(name)
        return engine.get_function_address(found.symbol) or None

    def builtin(self, name: str) -> Callable[..., Any] | None:
        if not (address := self.address(name)):
            return None
        environment = Environment({})
        variable = self._engine.get_global_value_address(self._objects[name].environment)
        ctypes.c_void_p.from_address(variable).value = id(environment)
        call: Callable[..., Any] = _dynfunc.make_function(
            sys.modules[__name__], name.partition(" ")[0], "", address, environment, (self,)
        )
        return call

    @cached_property
    def _engine(self) -> Any:
        rtsys.initialize(cpu_target.target_context)  # This tells LLVM where numba's C functions are.
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        # Never freed, since threads may run its code even as the interpreter shuts down.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
        return engine


def load(archive: Path) -> Precompiled:
    """It is empty unless the archive is whole, and was built from this source for this numba and machine."""
    try:
        with zipfile.ZipFile(archive) as files:
            index = json.loads(files.read("index.json"))
            if index["built_for"] != _installation() or not can_run(index["processor"]):
                return Precompiled({})
            rows = enumerate(index["functions"].items())
            return Precompiled({name: ObjectFile(files.read(f"{n}.o"), *rest) for n, (name, rest) in rows})
    except Exception:  # Damage shows as many kinds of error, and compiling mends them all.
        return Precompiled({})


def save(compiled: dict[str, Any], archive: Path) -> None:
    """Write numba's cfuncs and dispatchers, which this process must have compiled for a family."""
    if numba.config.CPU_FEATURES != "" or not can_run(numba.config.CPU_NAME):
        raise RuntimeError("the code was not compiled for a family of processors that this one is in")
    objects = {name: _object_file(function) for name, function in compiled.items()}
    functions = {name: found[1:] for name, found in objects.items()}
    index = {"built_for": _installation(), "processor": numba.config.CPU_NAME, "functions": functions}
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr(zipfile.ZipInfo("index.json"), json.dumps(index))
        for number, found in enumerate(objects.values()):
            files.writestr(zipfile.ZipInfo(f"{number}.o"), found.code)


def can_run(processor: str) -> bool:
    """Whether this machine is in the family, and numba has not been told to compile for something else."""
    config = numba.config
    if processor not in _FEATURES or config.CPU_NAME not in (None, processor) or config.CPU_FEATURES:
        return False
    needed = _FEATURES[processor].split()
    return not needed or (bool(config.ENABLE_AVX) and all(map(llvm.get_host_cpu_features().get, needed)))


def _installation() -> dict[str, str]:
    source = hashlib.sha256()
    for path in sorted(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".json")):
        source.update(path.relative_to(PACKAGE).as_posix().encode() + b"\0" + path.read_bytes() + b"\0")
    return {
        "source": source.hexdigest(),
        "numba": numba.__version__,
        "platform": llvm.get_process_triple(),
        "python": sys.implementation.name + getattr(sys, "abiflags", ""),
    }


def _object_file(function: Any) -> ObjectFile:
    if hasattr(function, "native_name"):
        library, symbol, environment, constants = function._library, function.native_name, None, []
    else:
        (result,) = function.overloads.values()
        library, constants = result.library, result.environment.consts
        symbol, environment = result.fndesc.llvm_cpython_wrapper_name, result.fndesc.env_name
    if library.has_dynamic_globals or constants:
        raise RuntimeError(f"{function.__name__} refers to objects that only this process has")
    _, _, (code, bitcode) = library.serialize_using_object_code()
    module = llvm.parse_bitcode(bitcode)
    declared = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    return ObjectFile(code, symbol, [name for name in declared if not name.startswith("llvm.")], environment)
