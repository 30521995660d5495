"""Compiles a helper no further than its callers need.

Numba optimises every function and makes machine code of it, and then does both again inside each caller. A
helper is only ever called from compiled code, so it can stop at LLVM's IR. That saves an eighth of the first
run.
"""

from typing import Any

from numba.core import codegen, compiler


class _NoMachineCode:
    """Stands in for the code generator, which has no such function to give an environment to."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class _LinkOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> _NoMachineCode:
        return _NoMachineCode(self._codegen)


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
