"""Explicit float32 vectors for Numba kernels.

A group's matrices have 10 to 100 columns. At that size, LLVM's loop vectoriser and BLAS spend more
on set-up than on arithmetic. LLVM maps these vectors to whatever the CPU has: one AVX-512 register,
two AVX2 registers or four NEON ones.

Nothing here checks bounds: an array's last axis must be contiguous and reach a whole vector past
the index. `padded` and `aligned_zeros` make such arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# Derived from the widest vectors and the cache lines of today's processors.
LANES = 16
HALF = LANES // 2
_CACHE_LINE = 64
_FUSE_MULTIPLY_ADD = ("contract",)
_INT = ir.IntType(32)

# An intrinsic is called without its first parameter, which type checkers can't follow.
intrinsic: Callable = extending.intrinsic


class Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"wlrtr_float32x{lanes}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.lanes))


def padded(length: int) -> int:
    return -(-length // LANES) * LANES


def aligned_zeros(*shape: int) -> np.ndarray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES, np.float32)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[start : start + size].reshape(shape)


def _address(context: Any, builder: Any, kinds: Any, values: Any, vector: Vector) -> Any:
    """Pointer to the vector at array[index], for (array, index) in `kinds` and `values`."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    if hasattr(kinds[1], "types"):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1].types, strict=True))
    else:
        pairs = [(values[1], kinds[1])]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    element = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(element, context.get_value_type(vector).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float32), _INT(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT, vector.lanes), None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        _as_vector(context, builder, value, kind, signature.return_type)
        for value, kind in zip(values, signature.args, strict=True)
    ]


def _loader(vector: Vector) -> Callable:
    def load(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature.args, values, vector), align=4)

        return vector(array, index), generate

    return intrinsic(load)


_FULL = Vector(LANES)
load = _loader(_FULL)
load_half = _loader(Vector(HALF))


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature.args, values, vector), align=4)

    return types.void(array, index, vector), generate


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _FULL(number), lambda *arguments: _operands(*arguments)[0]


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2, ..."""
    numbers = ir.Constant(ir.VectorType(ir.FloatType(), LANES), [float(i) for i in range(LANES)])
    return _FULL(), lambda *_: numbers


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`. All but `left` may be numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, yes, no = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return left(left, right, then, otherwise), generate


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{vector.lanes}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return vector(vector), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, lanes = values[0], vector.lanes
        for shift in (lanes >> halvings for halvings in range(1, lanes.bit_length())):
            order = ir.Constant(ir.VectorType(_INT, lanes), [i ^ shift for i in range(lanes)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, order))
        return builder.extract_element(sums, _INT(0))

    return types.float32(vector), generate


def _define_arithmetic(operation: Callable, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Vector | None:
        return next((kind for kind in (left, right) if isinstance(kind, Vector)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=_FUSE_MULTIPLY_ADD)

    type_callable(operation)(lambda _: result_type)
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(operation, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)
