"""Calling one compiled function from another by its address, so that each is compiled and cached alone."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def address_of(compiled: Any) -> int:
    (result,) = compiled.overloads.values()
    assert types.unliteral(result.signature.return_type) == types.int64
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """The function must have been compiled for exactly the types in the tuple `arguments`, and return an integer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = list(arguments), context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(types.int64, kinds).as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1])
        return convention.call_function(builder, function, types.int64, kinds, unpacked)[1]

    return types.int64(address, arguments), emit
