"""Arithmetic on `Lanes` that hold eight floating-point numbers.

No multiplication is fused with an addition, so every CPU gives the same bits.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mcsuite.kernels.simd.lanes import LANES, LANES_TYPE, splat
from mcsuite.kernels.simd.machine import I64

_REALS = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(I64, LANES)


def _as_reals(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _REALS) if value.type == _WORDS else splat(builder, value, LANES)


def _operands(left: Any, right: Any) -> tuple[Any, ...]:
    return tuple(each if each == LANES_TYPE else types.float64 for each in (left, right))


def _arithmetic(instruction: str) -> Any:
    """A function of two operands, either of which may be one number."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            result = getattr(builder, instruction)(*(_as_reals(builder, each) for each in args))
            return builder.bitcast(result, _WORDS)

        return LANES_TYPE(*_operands(left, right)), build

    return apply


plus, minus, times = map(_arithmetic, ("fadd", "fsub", "fmul"))


@intrinsic
def which_below(_: Any, left: Any, right: Any) -> Any:
    """A bit for each lane in which `left` < `right`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below = builder.fcmp_ordered("<", *(_as_reals(builder, each) for each in args))
        return builder.zext(builder.bitcast(below, ir.IntType(LANES)), I64)

    return types.uint64(*_operands(left, right)), build
