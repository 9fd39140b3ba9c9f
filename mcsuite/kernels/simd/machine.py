"""Single machine instructions that Numba has no spelling for."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from mcsuite.kernels.jit import cpu_features, inline

I1, I8, I32, I64 = (ir.IntType(bits) for bits in (1, 8, 32, 64))


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """How many bits of a word are set."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), build


@intrinsic
def lowest(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that has one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], I1(1))

    return types.int64(types.uint64), build


@intrinsic
def bit_length(_: Any, word: Any) -> Any:
    """How many bits a word has, up to its highest set one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(I64(64), builder.ctlz(args[0], I1(0)))

    return types.int64(types.uint64), build


@intrinsic
def funnel(_: Any, low: Any, high: Any, shift: Any) -> Any:
    """The 64 bits of the pair `high:low` that begin at bit `shift % 64`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "llvm.fshr.i64", I64, args[1], args[0], args[2])

    return types.uint64(types.uint64, types.uint64, types.int64), build


@intrinsic
def multiply_high(_: Any, a: Any, b: Any) -> Any:
    """The upper word of the 128-bit product of two words."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), I64)

    return types.uint64(types.uint64, types.uint64), build


@intrinsic
def select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` for integers, without a branch. Use it for random conditions."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.int64(types.boolean, types.int64, types.int64), build


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """The condition itself. The compiler then gives the registers to the other branch."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "llvm.expect.i1", I1, args[0], I1(0))

    return types.boolean(types.boolean), build


@intrinsic
def unchecked(_: Any, array: Any) -> Any:
    """A contiguous array as a flat pointer, which spares each index the test for a negative value.

    Under `NUMBA_BOUNDSCHECK=1` it stays an array, so that the tests can check every access.
    """
    if array.layout != "C":
        return None

    def flatten(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.make_array(array)(context, builder, args[0])
        flat = context.make_array(signature.return_type)(context, builder)
        populate_array(flat, whole.data, [whole.nitems], [whole.itemsize], whole.itemsize, None)
        return flat._getvalue()

    if numba.config.BOUNDSCHECK:
        return array.copy(ndim=1)(array), flatten

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(types.uint8 if array.dtype == types.boolean else array.dtype)(
        array
    ), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch an element of a contiguous array, counted flat, into the cache."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        address = builder.bitcast(element, I8.as_pointer())
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))

    return types.void(array, types.int64), build


@intrinsic
def keep_apart(_: Any) -> Any:
    """Forbid the inlining of the function that this is called in."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.void(), build


@intrinsic
def extract(_: Any, bits: Any, places: Any) -> Any:
    """The bits of one word that lie at the set bits of another, moved together. It needs BMI2."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "llvm.x86.bmi.pext.64", I64, *args)

    return types.uint64(types.uint64, types.uint64), build


@intrinsic
def _deposit_at_once(_: Any, bits: Any, places: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "llvm.x86.bmi.pdep.64", I64, *args)

    return types.uint64(types.uint64, types.uint64), build


@inline
def _deposit_by_bit(bits: Any, places: Any) -> Any:
    one, result = numba.uint64(1), numba.uint64(0)
    while places:
        rest = places & (places - one)
        result |= (places ^ rest) * (bits & one)
        bits, places = bits >> one, rest
    return result


deposit: Any = _deposit_at_once if "bmi2" in cpu_features() else _deposit_by_bit
"""`(bits, places)`: the lowest bits of one word, moved to the set bits of another."""
