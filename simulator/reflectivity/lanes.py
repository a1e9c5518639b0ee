"""Eight complex numbers that a kernel treats as one, so that plain formulas become vector code.

In a kernel, lanes take ``+ - * /`` with one another and with real numbers. In an array they are the
last axis: eight real parts, then eight imaginary parts.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any
"""In annotations; they exist only in compiled code."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FLAGS = (
    "contract",
    "nnan",
    "ninf",
    "nsz",
)  # a real number's zero imaginary part then costs nothing
_LEAST_EXPONENT = -40.0


def to_lanes(values: np.ndarray) -> np.ndarray:
    """Complex values [frequency, ...] as [block of frequencies, ..., lanes]."""
    blocks = np.moveaxis(values.reshape(-1, WIDTH, *values.shape[1:]), 1, -1)
    return np.ascontiguousarray(np.concatenate([blocks.real, blocks.imag], axis=-1))


def from_lanes(lanes: np.ndarray) -> np.ndarray:
    """[row, block of frequencies, lanes] as complex values [row, frequency]."""
    return (lanes[..., :WIDTH] + 1j * lanes[..., WIDTH:]).reshape(len(lanes), -1)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


class _Real:
    """A real vector while code is generated: arithmetic on it writes instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = _VECTOR([value] * WIDTH) if isinstance(value, float) else value

    def _apply(self, instruction: str, other: "_Real | float") -> "_Real":
        other = other if isinstance(other, _Real) else _Real(self.builder, other)
        write = getattr(self.builder, instruction)
        return _Real(self.builder, write(self.value, other.value, flags=_FLAGS))

    def __add__(self, other: "_Real | float") -> "_Real":
        return self._apply("fadd", other)

    def __sub__(self, other: "_Real | float") -> "_Real":
        return self._apply("fsub", other)

    def __mul__(self, other: "_Real | float") -> "_Real":
        return self._apply("fmul", other)

    def __truediv__(self, other: "_Real | float") -> "_Real":
        return self._apply("fdiv", other)

    def call(self, name: str, *others: "_Real", result: Any = _VECTOR) -> "_Real":
        values = [each.value for each in (self, *others)]
        kind = ir.FunctionType(result, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(
            self.builder.module, kind, f"llvm.{name}.v{WIDTH}f64"
        )
        return _Real(self.builder, self.builder.call(function, values))

    def if_negative(self, then: "_Real", otherwise: "_Real") -> "_Real":
        negative = self.builder.fcmp_ordered("<", self.value, _VECTOR([0.0] * WIDTH))
        return _Real(self.builder, self.builder.select(negative, then.value, otherwise.value))


_Complex = tuple[_Real, _Real]


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> _Complex:
    if kind == _LANES:
        real, imaginary = (_Real(builder, builder.extract_value(value, i)) for i in range(2))
        return real, imaginary
    number, lane = context.cast(builder, value, kind, types.float64), ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, lane(0))
    copies = builder.shuffle_vector(first, first, ir.VectorType(lane, WIDTH)([0] * WIDTH))
    return _Real(builder, copies), _Real(builder, 0.0)


def _generator(formula: Callable[..., _Complex]) -> Callable[..., Any]:
    """Code for a ``formula`` of the real and imaginary part of each argument in turn."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = [_parts(context, builder, *pair) for pair in zip(signature.args, args, strict=True)]
        result = formula(*(part for pair in pairs for part in pair))
        return cgutils.make_anonymous_struct(builder, [part.value for part in result])

    return generate


def _product(a: _Real, b: _Real, c: _Real, d: _Real) -> _Complex:
    return a * c - b * d, a * d + b * c


def _quotient(a: _Real, b: _Real, c: _Real, d: _Real) -> _Complex:
    scale = _Real(a.builder, 1.0) / (c * c + d * d)
    return _product(a, b, c * scale, d * scale * -1.0)


def _root(a: _Real, b: _Real) -> _Complex:
    large = (((a * a + b * b).call("sqrt") + a.call("fabs")) * 0.5).call("sqrt")
    small = b * 0.5 / large
    return a.if_negative(small.call("fabs"), large), a.if_negative(large.call("copysign", b), small)


def _exponential(a: _Real, b: _Real) -> _Complex:
    """The 64th power of a series, after whole turns are taken out."""
    a = (a - _LEAST_EXPONENT).if_negative(_Real(a.builder, _LEAST_EXPONENT), a)
    b = b - (b * (1 / math.tau)).call("rint") * math.tau
    real, imaginary = _Real(a.builder, 0.0), _Real(a.builder, 0.0)
    for power in range(6, -1, -1):
        real, imaginary = _product(real, imaginary, a, b)
        real += 1 / (math.factorial(power) * 64**power)
    for _ in range(6):
        real, imaginary = real * real - imaginary * imaginary, (real + real) * imaginary
    return real, imaginary


def _define(operation: Any, formula: Callable[..., _Complex]) -> None:
    def result(left: Any, right: Any) -> Any:
        suits = all(kind == _LANES or kind in types.real_domain for kind in (left, right))
        return _LANES if suits and _LANES in (left, right) else None

    type_callable(operation)(lambda context: result)
    for kinds in [(_LANES, _LANES), (_LANES, types.Float), (types.Float, _LANES)]:
        lower_builtin(operation, *kinds)(_generator(formula))


_define(operator.add, lambda a, b, c, d: (a + c, b + d))
_define(operator.sub, lambda a, b, c, d: (a - c, b - d))
_define(operator.mul, _product)
_define(operator.truediv, _quotient)


@intrinsic
def every(typing: Any, number: Any) -> Any:
    """A real number in every lane."""
    return _LANES(number), _generator(lambda a, b: (a, b))


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    """The root whose real part is positive."""
    return _LANES(lanes), _generator(_root)


@intrinsic
def exp(typing: Any, lanes: Any) -> Any:
    """For real parts of 0 or less, to within 1e-11."""
    return _LANES(lanes), _generator(_exponential)


@intrinsic
def least_real(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, _ = _parts(context, builder, _LANES, args[0])
        return real.call("vector.reduce.fmin", result=ir.DoubleType()).value

    return types.float64(lanes), generate


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index_kind = signature.args[:2]
    members = zip(cgutils.unpack_tuple(builder, args[1]), index_kind, strict=True)
    index = [context.cast(builder, value, each, types.intp) for value, each in members]
    index.append(context.get_constant(types.intp, 0))
    array = context.make_array(kind)(context, builder, args[0])
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, _PAIR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """``array[index]``, for a tuple that indexes all axes but the last."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array[index] = lanes``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, index, lanes), generate
