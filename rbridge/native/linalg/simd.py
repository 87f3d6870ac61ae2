"""Four numbers in one register, for compiled code.

The compiler vectorises a plain loop well, but it cannot keep partial sums in vector form from one
loop to the next, and X'WX needs that. LLVM maps these operations to whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 4
_REGISTER = ir.VectorType(ir.DoubleType(), LANES)


class _Packet(types.Type):  # type: ignore[misc]
    pass


class _PacketModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REGISTER)


register_model(_Packet)(_PacketModel)
_PACKET = _Packet("packet")
_instruction: Callable[[Any], Any] = intrinsic


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _REGISTER.as_pointer()), [arguments[1]])


@_instruction
def load(_: Any, array: Any, at: Any) -> Any:
    """Give packet number `at` of a contiguous array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_PACKET(array, types.intp), emit) if _is_flat(array) else None


@_instruction
def store(_: Any, array: Any, at: Any, packet: Any) -> Any:
    """Write packet number `at` of a contiguous array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _PACKET), emit) if _is_flat(array) else None


@_instruction
def spread(_: Any, number: Any) -> Any:
    """Put one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        packet = _REGISTER(None)
        for lane in range(LANES):
            packet = builder.insert_element(packet, arguments[0], ir.IntType(32)(lane))
        return packet

    return _PACKET(types.float64), emit


@_instruction
def add(_: Any, a: Any, b: Any) -> Any:
    """Give a + b."""
    return _PACKET(_PACKET, _PACKET), lambda _c, builder, _s, pair: builder.fadd(*pair)


@_instruction
def multiply(_: Any, a: Any, b: Any) -> Any:
    """Give a b."""
    return _PACKET(_PACKET, _PACKET), lambda _c, builder, _s, pair: builder.fmul(*pair)


@_instruction
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Give a b + c, in one instruction where the processor has it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_REGISTER, [_REGISTER] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _PACKET(_PACKET, _PACKET, _PACKET), emit
