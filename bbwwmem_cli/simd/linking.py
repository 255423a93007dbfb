"""How numba's compiler is set up for the kernels, and for the functions that only compiled code calls."""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .calls import fill_box


class _AlignedStack(JITCodeLibrary):
    """LLVM aligns the registers that it spills only with a frame pointer. Without, most straddle two cache lines."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                set.add(function.attributes, '"frame-pointer"="all"')  # llvmlite's own add knows no such attribute
        super().add_ir_module(module)


class _IrOnly(_AlignedStack):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class ForRunning(Compiler):
    """No argument may share memory that the function writes. What it reads of one can then stay in registers.

    numba then also says that no pointer outlives the call, so a function that fills a box has to do without.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.flags = self.state.flags.copy()
        self.state.flags.noalias = function is not fill_box
        self.state.library = _AlignedStack(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class ForLinking(Compiler):
    """Stops at LLVM's IR, which is all that a caller takes.

    numba would optimise every function and make machine code of it, and then do both again inside each caller. For the
    kernels' several hundred formulas that is most of a cold start.
    """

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
