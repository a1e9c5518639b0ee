"""What the sweep calls that Numba's own language cannot say."""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from simulator.finite_difference.cell import Cell, Tables, call_intrinsic
from simulator.finite_difference.scheme import Scheme

_X86 = platform.machine().lower() in ("x86_64", "amd64")
FLUSH_TO_ZERO = 0x8040
"""Bits of the floating-point mode. Ahead of each wavefront lie denormals, and x86 is slow there."""


def along_column(equation: Callable[[Cell, Scheme], None], scheme: Scheme) -> Any:
    """A function of (tables, x, y) for kernels, which applies ``equation`` from top to bottom."""

    # Numba's cache goes by all that a kernel closes over, and an @intrinsic has a random identity.
    def apply(tables: Tables, x: int, y: int) -> None:
        raise NotImplementedError("only a kernel can call it")

    @type_callable(apply)
    def typing(context: Any) -> Any:
        return lambda tables, x, y: types.void(tables, types.int64, types.int64)

    @lower_builtin(apply, types.Any, types.int64, types.int64)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        tables = {}
        members = zip(signature.args[0], cgutils.unpack_tuple(builder, args[0]), strict=True)
        for name, (kind, value) in zip(Tables._fields, members, strict=True):
            is_array = isinstance(kind, types.Array)
            tables[name] = context.make_array(kind)(context, builder, value) if is_array else value
        with cgutils.for_range(builder, tables["blocks"]) as loop:
            equation(Cell(builder, scheme, tables, (args[1], args[2], loop.index)), scheme)

    return apply


def _control_register(builder: Any, action: str, slot: Any) -> None:
    """Elsewhere than on x86 the mode is left alone."""
    if _X86:
        pointer = builder.bitcast(slot, cgutils.voidptr_t)
        call_intrinsic(builder, f"llvm.x86.sse.{action}mxcsr", [pointer])


@intrinsic
def float_mode(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        _control_register(builder, "st", slot)
        return builder.load(slot)

    return types.uint32(), generate


@intrinsic
def set_float_mode(typing: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _control_register(builder, "ld", cgutils.alloca_once_value(builder, args[0]))

    return types.void(types.uint32), generate
