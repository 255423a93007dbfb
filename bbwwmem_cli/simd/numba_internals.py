"""This module holds every use of numba's private parts, so that it alone has to be checked against a new numba.

The other modules use only `numba.extending`, and the `context` and `builder` that it hands to code generators.
"""

import pickle
from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import entrypoints, serialize
from numba.core.cgutils import get_or_insert_function, if_unlikely, unpack_tuple
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typing.templates import AbstractTemplate, infer_global

Function = TypeVar("Function", bound=Callable[..., Any])


# The process and its CPU


def skip_extensions() -> None:
    """Stop numba from searching for other packages' extensions and importing them. This holds for the whole process."""
    entrypoints._already_initialized = True


def target_cpu() -> tuple[str, str, str]:
    """Return LLVM's triple, the CPU's name and its comma-separated features, for the CPU that numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def size_in_bytes(kind: Any) -> int:
    """Return the size that a value of this numba type has in compiled code."""
    context = cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_value_type(kind)))


# Compiled functions. A dispatcher is what `numba.njit` returns.


def dump_machine_code(dispatcher: Any, kinds: tuple[Any, ...]) -> bytes:
    """Return the code that a dispatcher has compiled for these argument types, as bytes for `load_machine_code`."""
    return serialize.dumps(dispatcher.overloads[kinds]._reduce())


def load_machine_code(dispatcher: Any, code: bytes) -> None:
    """Give a dispatcher the code from `dump_machine_code`, as if it had compiled that itself."""
    context = cpu_target.target_context
    # The context's refresh() would do, but it imports all that numba can compile, a quarter of a warm start.
    rtsys.initialize(context)
    dispatcher.add_overload(CompileResult._rebuild(context, *pickle.loads(code)))


def forbid_compiling(dispatcher: Any) -> None:
    """Stop a dispatcher from compiling for any further argument types."""
    dispatcher.disable_compile()


def return_type(dispatcher: Any) -> Any:
    """Return the numba type of the result of a function that is compiled for one set of argument types."""
    (result,) = dispatcher.overloads.values()
    return types.unliteral(result.signature.return_type)


def function_address(dispatcher: Any) -> int:
    """Return the address of the machine code of a function that is compiled for one set of argument types."""
    (result,) = dispatcher.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


# Typing, and writing LLVM's IR


def register_typing(function: Any, signature_for: Callable[[tuple[Any, ...]], Any]) -> None:
    """Tell numba how to type calls of `function`. `signature_for(argument types)` gives a signature, or None."""

    class Template(AbstractTemplate):
        """numba asks this class for the signature of each call."""

        def generic(self, args: Any, keywords: Any) -> Any:
            return signature_for(args)

    infer_global(function)(Template)


def declare_function(builder: Any, name: str, function_type: Any) -> Any:
    """Return the LLVM function of this name, after declaring it if the module being built lacks it."""
    return get_or_insert_function(builder.module, function_type, name)


def tuple_items(builder: Any, value: Any) -> list[Any]:
    """Emit the unpacking of a compiled tuple, and return its items."""
    return unpack_tuple(builder, value)


def array_value(array: Any) -> Any:
    """Return the LLVM value of an array from `context.make_array`, with any changes made to its fields."""
    return array._getvalue()


def call_address(context: Any, builder: Any, address: Any, kinds: list[Any], arguments: Any) -> Any:
    """Emit a call of the compiled function at `address`, and return its int64 result. An exception is passed on.

    `arguments` is a compiled tuple, and `kinds` has the numba types of its items.
    """
    convention = context.call_conv
    function_type = convention.get_function_type(types.int64, kinds)
    function = builder.inttoptr(address, function_type.as_pointer())
    status, result = convention.call_function(builder, function, types.int64, kinds, unpack_tuple(builder, arguments))
    with if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def raise_if(context: Any, builder: Any, condition: Any, error: type[Exception], message: str) -> None:
    """Emit code that raises `error(message)` if the condition holds."""
    with if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, error, (message,))


# Compiler pipelines, for numba's option `pipeline_class`


class _AlignedStack(JITCodeLibrary):
    """This library makes all its functions keep a frame pointer.

    Only then does LLVM align the registers that it spills to the stack. Otherwise most straddle two cache lines.
    """

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                set.add(function.attributes, '"frame-pointer"="all"')  # llvmlite's add() knows no such attribute
        super().add_ir_module(module)


class _IrOnly(_AlignedStack):
    """This library keeps LLVM's IR as it is, and neither optimises it nor makes machine code of it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def keeps_pointers(function: Function) -> Function:
    """Mark a function that stores pointers to its arguments, so that `ForRunning` does not promise otherwise."""
    vars(function)["keeps_pointers"] = True
    return function


class ForRunning(Compiler):
    """This pipeline compiles kernels to machine code that can be cached.

    It promises LLVM that no argument shares memory that the function writes, so what is read of an argument can stay
    in registers. numba then also promises that no pointer outlives the call, so a function that is marked with
    `keeps_pointers` has to do without.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.flags = self.state.flags.copy()
        self.state.flags.noalias = not getattr(function, "keeps_pointers", False)
        self.state.library = _AlignedStack(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class ForLinking(Compiler):
    """This pipeline is for functions that only compiled code calls. It stops at the IR, which is all a caller needs.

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
