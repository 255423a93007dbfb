"""Compiling a function that only other compiled code calls.

numba optimises every function and makes machine code of it, and then does both again inside each caller. For the
kernels' several hundred formulas that is most of a cold start. This pipeline stops at LLVM's IR, which is all that
a caller takes.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _IrOnly(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class ForLinking(Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags = self.state.flags.copy()
        self.state.flags.no_compile = True
        self.state.library = _IrOnly(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # numba files a function under its entry point, which has to be a built-in that nothing else shares.
        entry_point = object().__sizeof__
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)
