"""Numba's compiler without the work that our own code does not need, which is a third of the first run."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from numba.core import codegen, compiler, compiler_machinery, ir, typed_passes, types, untyped_passes

from lexo_stream.engine.native.lanes import LanesType
from lexo_stream.engine.native.scalars import IN_PLACE

_NUMBERS = (types.Number, types.Boolean, LanesType)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _ScalarsInPlace(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "lexo_scalars_in_place"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                named = assignment.value
                if isinstance(named, ir.Global) and named.name in IN_PLACE:
                    assignment.value = ir.Global(f"lexo_{named.name}", IN_PLACE[named.name], named.loc)
        return True


class _OptimisedOnce(codegen.JITCodeLibrary):  # type: ignore[misc]
    """As a whole, and not first function by function."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class LeanCompiler(compiler.Compiler):  # type: ignore[misc]
    """For code with no array expressions, inner functions, comprehensions, `with` or `raise`."""

    library = _OptimisedOnce

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        if self.library is _OptimisedOnce:
            self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        passes = compiler_machinery.PassManager("lean")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            _ScalarsInPlace,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


@contextlib.contextmanager
def remembering_operators() -> Iterator[None]:
    """Numba otherwise tries all of NumPy's rules on each `+` that it meets, several times over."""
    functions: Any = types.BaseFunction
    resolve = functions.get_call_type

    def get_call_type(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        is_operator = getattr(function.typing_key, "__module__", None) == "_operator"
        if is_operator and not keywords and all(isinstance(kind, _NUMBERS) for kind in args):
            return remembered(function, context, tuple(args))
        return resolve(function, context, args, keywords)

    remembered = functools.cache(lambda *call: resolve(*call, {}))
    functions.get_call_type = get_call_type
    try:
        yield
    finally:
        functions.get_call_type = resolve


class _NoMachineCode:
    """Stands in for the code generator, which has no such function to give an environment to."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class _LinkOnly(_OptimisedOnce):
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


class HelperCompiler(LeanCompiler):
    """Stops at LLVM's IR, as a helper is optimised and made machine code inside each of its callers."""

    library = _LinkOnly
