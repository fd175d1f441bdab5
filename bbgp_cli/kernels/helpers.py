"""Compiling the functions that only other compiled code calls.

Numba would optimise each one and make machine code of it, then do both again inside each caller,
all the way up. Here that happens once, in the kernel, which saves a third of the wait.

These shortcuts override private parts of numba. If a version of it breaks them, helpers are
compiled in the plain way: here if a trial fails, and in `jit.py` if this module does not load.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NopythonRewrites


@functools.cache
def shortcuts_work() -> bool:
    """Whether this version of numba compiles a small kernel rightly with the shortcuts."""
    try:
        add = Helper(lambda a, b: a + b, {"no_cpython_wrapper": True}, False, lambda: True)
        return bool(numba.njit(lambda a: add(a, 1))(41) == 42)
    except Exception:
        return False


class Helper(CPUDispatcher):
    """A function for compiled code to call. `may_shortcut` is only asked when it is compiled."""

    def __init__(
        self,
        function: Any,
        options: dict[str, Any],
        fused: bool = True,
        may_shortcut: Callable[[], bool] = shortcuts_work,
    ) -> None:
        def compiler(*given: Any, **named: Any) -> Any:
            shortcut = _HelperCompiler if fused else _UnfusedCompiler
            return (shortcut if may_shortcut() else Compiler)(*given, **named)

        self._may_shortcut = may_shortcut
        super().__init__(function, {}, {**options, "nopython": True}, compiler)

    def get_call_template(self, *given: Any) -> Any:
        # A variable that starts as 0 is typed as that literal first, which would get its own copy.
        if self._may_shortcut():
            given = tuple(map(types.unliteral, given[0])), *given[1:]
        return super().get_call_template(*given)


class _Unoptimised(JITCodeLibrary):
    """LLVM code that is fit for linking, and for nothing else."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unfused(_Unoptimised):
    def add_ir_module(self, module: Any) -> None:
        for block in (block for function in module.functions for block in function.blocks):
            for instruction in block.instructions:
                instruction.flags = [flag for flag in instruction.flags if flag != "contract"]
        super().add_ir_module(module)


class _HelperCompiler(Compiler):
    library_kind = _Unoptimised

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        # That pass looks for array expressions, which a helper cannot have.
        pipeline.passes = [step for step in pipeline.passes if step[0] is not NopythonRewrites]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = self.library_kind(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Numba files a function under its entry point, which has to be some built-in method.
        result = result._replace(entry_point=object().__sizeof__)
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [state.library])
        return result


class _UnfusedCompiler(_HelperCompiler):
    library_kind = _Unfused
