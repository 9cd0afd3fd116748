"""numba's compiler without the work that kernels do not need, which shortens the wait for it.

This leans on numba's internals, so `jit` uses it only with the versions that it is tested with.
"""

import copy
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import BuiltinFunctionType, CodeType
from typing import Any

from numba.core import caching, codegen, compiler, typed_passes, types, untyped_passes
from numba.core.runtime import rtsys

from .lowering import DirectLowering, InlineExtremes


class _KernelLibrary(codegen.JITCodeLibrary):
    """Optimises a kernel once. numba does so three times, to prune counts of references."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperLibrary(codegen.JITCodeLibrary):
    """Simplifies a helper, and leaves the rest to the kernel that it becomes part of."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A compile makes objects by the million, and keeps most of them until it ends."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _remembering(typing_context: Any) -> Any:
    """A typing context that works out each operator once for each mix of types."""
    resolve = typing_context.resolve_function_type
    remembered = cache(lambda function, kinds: resolve(function, kinds, {}))

    def resolve_once(function: Any, kinds: Any, keywords: Any) -> Any:
        if isinstance(function, BuiltinFunctionType | types.Function) and not keywords:
            return remembered(function, tuple(kinds))
        return resolve(function, kinds, keywords)

    context = copy.copy(typing_context)
    context.resolve_function_type = resolve_once
    return context


class KernelCompiler(compiler.Compiler):
    """Compiles a function that Python calls."""

    library_class: type = _KernelLibrary

    def __init__(self, *arguments: Any) -> None:
        with _without_garbage_collection():
            super().__init__(*arguments)
        self.state.typingctx = _remembering(self.state.typingctx)

    def define_pipelines(self) -> list[Any]:
        """numba's passes, less those for `with` blocks, array expressions and absent closures."""
        needless = {untyped_passes.WithLifting, typed_passes.NopythonRewrites}
        if not any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts):
            needless.add(untyped_passes.InlineClosureLikes)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (DirectLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in needless
        ]
        pipeline.add_pass_after(InlineExtremes, untyped_passes.IRProcessing)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """Compile into a library of `library_class`."""
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        with _without_garbage_collection():
            return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    """Compiles a function that only kernels call, and so needs no machine code of its own."""

    library_class = _HelperLibrary

    def compile_extra(self, function: Any) -> Any:
        """Compile to LLVM's IR, and offer that to kernels."""
        self.state.flags.no_compile = True
        # numba files the code under its entry point, which can be any built-in that is unique.
        entry_point = {}.clear
        result = super().compile_extra(function)._replace(entry_point=entry_point)
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result


class DirectCache(caching.FunctionCache):
    """Loads machine code without first importing all that numba can compile, and SciPy's BLAS."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """The stored code for a signature, or None."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)
