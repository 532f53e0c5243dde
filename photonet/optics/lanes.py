"""A 2×2 matrix on Alice's qubit as one value of compiled code, held in vector registers.

Nothing in a network acts on her qubit, so its four entries always undergo the same arithmetic.
numba does not find that by itself. LLVM maps these vectors to whatever the processor has.
An array holds such matrices along its last axis, of length 4, flattened by rows.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_PARTS = 8
_VECTOR = ir.VectorType(ir.DoubleType(), _PARTS)


class _Lanes(types.Type):
    pass


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any):
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


_LANES = _Lanes("photonet.lanes")
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
_cgutils: Any = cgutils


def _shuffled(builder: Any, vector: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), _PARTS)(order))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(
            _cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True
        )
    ]
    index.append(context.get_constant(types.intp, 0))
    first = _cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _product(builder: Any, total: Any, real: Any, imag: Any, vector: Any) -> Any:
    """total + (real + i imag) · vector. Each part of the factor stands twice in its own vector."""
    turned = builder.fmul(
        _shuffled(builder, vector, [k ^ 1 for k in range(_PARTS)]), _VECTOR([-1.0, 1.0] * 4)
    )
    # Fused where the processor can, and always in this order (see `compiled`).
    multiply_add = _cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{_PARTS}f64"
    )
    for factor, term in ((real, vector), (imag, turned)):
        total = builder.call(multiply_add, [factor, term, total])
    return total


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index], of a contiguous complex array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, index), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, _LANES), generate


@_intrinsic
def zero(_: Any) -> Any:
    """The zero matrix."""
    return _LANES(), lambda *_: _VECTOR([0.0] * _PARTS)


@_intrinsic
def add(_: Any, total: Any, f0: Any, v0: Any, f1: Any, v1: Any) -> Any:
    """total + f0 · v0 + f1 · v1, for complex numbers f."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def everywhere(number: Any, part: int) -> Any:
            value, first = builder.extract_value(number, part), ir.IntType(32)(0)
            vector = builder.insert_element(_VECTOR(ir.Undefined), value, first)
            return _shuffled(builder, vector, [0] * _PARTS)

        result = arguments[0]
        for factor, vector in (arguments[1:3], arguments[3:5]):
            result = _product(builder, result, everywhere(factor, 0), everywhere(factor, 1), vector)
        return result

    return _LANES(_LANES, types.complex128, _LANES, types.complex128, _LANES), generate


@_intrinsic
def add_overlaps(_: Any, total: Any, first: Any, second: Any) -> Any:
    """total + first · conj(second), entry by entry."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = _shuffled(builder, arguments[2], [k & ~1 for k in range(_PARTS)])
        imag = _shuffled(builder, arguments[2], [k | 1 for k in range(_PARTS)])
        return _product(builder, arguments[0], real, builder.fneg(imag), arguments[1])

    return _LANES(_LANES, _LANES, _LANES), generate


@_intrinsic
def dagger(_: Any, value: Any) -> Any:
    """The conjugate transpose."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        transposed = _shuffled(builder, arguments[0], [0, 1, 4, 5, 2, 3, 6, 7])
        return builder.fmul(transposed, _VECTOR([1.0, -1.0] * 4))

    return _LANES(_LANES), generate
