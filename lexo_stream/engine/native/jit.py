"""Compiling with numba, and keeping the result on disk. What the wheel carries is loaded instead."""

import contextlib
import functools
import hashlib
import inspect
import logging
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import event

from lexo_stream.engine.native import precompiled
from lexo_stream.engine.native.calls import by_symbol
from lexo_stream.engine.native.precompiled import PACKAGE

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_HELPER = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_unlinked: list[tuple[str, Callable[..., Any], Any]] = []
_building = threading.RLock()
# Read now, so that it is held against the source that is being imported, and not that of a later upgrade.
_precompiled = precompiled.load(precompiled.ARCHIVE)
_built: list[tuple[str, Any]] = []
"""Numba's cfuncs and dispatchers, which must stay alive, with their names."""


class Pointer(NamedTuple):
    address: int


def compiled(function: F) -> F:
    """For calls from compiled code only. Fast-math stays off, so that a replay repeats every bit."""
    return cast(F, numba.njit(forceinline=False, **_HELPER)(function))


def inlined(function: F) -> F:
    """As `compiled`, for functions too small or too hot to be worth a call."""
    return cast(F, numba.njit(forceinline=True, **_HELPER)(function))


def separate(signature: Any) -> Callable[[F], F]:
    """As `compiled`, for the engine's large functions, which callers then reach by a symbol.

    Numba otherwise optimises a callee again inside each caller, and the first run takes twice as long.
    """

    def decorate(function: F) -> F:
        symbol = f"lexo_stream.{function.__name__}"
        _unlinked.append((symbol, function, signature))
        return cast(F, by_symbol(symbol, signature))

    return decorate


def _link_separate() -> None:
    """Compile or load the `separate` functions, callees first. Due before any code that calls them."""
    with _building:
        while _unlinked:
            symbol, function, signature = _unlinked[0]
            llvm.add_symbol(symbol, pointer_to(function, signature).address)
            del _unlinked[0]


@functools.cache
def pointer_to(function: Callable[..., Any], signature: Any, cacheable: bool = True) -> Pointer:
    """Compile a function for compiled code to call through the result's `address`."""
    name = _name_of(function, signature)

    def make(cache: bool) -> Any:
        return numba.cfunc(signature, cache=cache and cacheable, **_OPTIONS)(_versioned(function))

    with _building:
        return Pointer(_precompiled.address(name) or _build(name, make).address)


def linked_pointer_to(function: Callable[..., Any], signature: Any) -> Pointer:
    """As `pointer_to`, for a function that calls `separate` ones."""
    _link_separate()
    return pointer_to(function, signature)


@functools.cache
def entry_point(function: Callable[..., Any], signature: str, *, nogil: bool = False) -> Callable[..., Any]:
    """Compile a function for Python to call. The result skips numba's dispatch on argument types."""
    _link_separate()
    name = _name_of(function, f"{signature} {nogil=}")

    def make(cache: bool) -> Any:
        return numba.njit(signature, cache=cache, nogil=nogil, **_OPTIONS)(_versioned(function))

    with _building:
        return _precompiled.builtin(name) or _build(name, make).get_overload(signature)


def save_compiled(archive: Path) -> None:
    """Write what this process has compiled, for a wheel. A closure's name does not say what it does."""
    precompiled.save({name: built for name, built in _built if "<" not in name.partition(" ")[0]}, archive)


def _name_of(function: Any, signature: object) -> str:
    """Unlike `__module__` and `__qualname__`, these parts are not copied to a wrapper."""
    return f"{function.__globals__.get('__name__')}.{function.__code__.co_qualname} {signature}"


def _build(name: str, make: Callable[[bool], Any]) -> Any:
    try:
        built = make(True)
    except (RuntimeError, OSError):
        _say_that_nothing_is_kept()
        built = make(False)
    _built.append((name, built))
    return built


@functools.cache
def _say_that_nothing_is_kept() -> None:
    logging.getLogger("lexo_stream").warning(
        "lexo-stream has no folder that it can keep compiled code in, so every start compiles again. "
        "Set NUMBA_CACHE_DIR to one that it can write."
    )


def _versioned(function: Any) -> Any:
    """A copy named after the source it is built from, as numba's cache misses edits to other files."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    folders, own = [PACKAGE / "engine"], Path(inspect.getfile(function)).parent
    if own.is_relative_to(PACKAGE / "models"):
        folders.append(PACKAGE / "models")
    elif own.is_relative_to(PACKAGE) and not own.is_relative_to(folders[0]):
        folders.append(own)
    sources = "".join(map(_digest, folders))
    version = hashlib.sha256(sources.encode()).hexdigest()[:12]
    copy.__qualname__ = f"{function.__name__}_{version}"
    return copy


@functools.cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).hexdigest()


@contextlib.contextmanager
def announcing(on_compile: Callable[[], None] | None) -> Iterator[None]:
    """Call `on_compile` once, first, if anything in the block has to be compiled."""
    pending = [on_compile] if on_compile else []

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
