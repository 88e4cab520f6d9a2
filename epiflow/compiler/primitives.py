"""Building blocks that compile to a few instructions, for numbers and for packs."""

from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epiflow.compiler.packs import mask, pack

Values: TypeAlias = tuple[float, ...]

# Of the fast-math liberties only fused multiply-add is taken, so NaN and infinity propagate.
# Kernels allocate nothing; without reference counting, passing an array costs nothing.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INTERNAL = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
INLINE_OPTIONS = _INTERNAL | {"forceinline": True}

compiled = numba.njit(**_INTERNAL)
inline = numba.njit(**INLINE_OPTIONS)


def _common(*kinds: Any) -> Any:
    """A pack if any of these types is lane-wise, and otherwise a number."""
    return pack if pack in kinds or mask in kinds else types.float64


@intrinsic
def select(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, without a branch. Tuples are chosen whole."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        if not isinstance(then, types.BaseTuple):
            return builder.select(*args)
        pairs = zip(*(cgutils.unpack_tuple(builder, x) for x in args[1:]), strict=True)
        return context.make_tuple(builder, kind, [builder.select(args[0], *x) for x in pairs])

    if isinstance(then, types.BaseTuple):
        kind = types.UniTuple(_common(condition, *then, *otherwise), len(then))
    else:
        kind = _common(condition, then, otherwise)
    return kind(condition, kind, kind), emit


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger of two numbers, or NaN if either is."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        a, b = args
        b_wins = builder.or_(builder.fcmp_ordered("<", a, b), builder.fcmp_unordered("uno", b, b))
        return builder.select(b_wins, b, a)

    kind = _common(a, b)
    return kind(kind, kind), emit


@inline
def smaller(a: float, b: float) -> float:
    return -larger(-a, -b)


@intrinsic
def like(_: Any, model: Any, values: Any) -> Any:
    """The tuple `values`, all of them packs if `model` is one."""
    kind = types.UniTuple(_common(model), len(values))
    return kind(model, kind), lambda _, __, ___, args: args[1]


@intrinsic
def plus(_: Any, a: Any, weight: Any, b: Any) -> Any:
    """a + weight·b, for tuples."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        total, weight, other = args
        for i in range(len(a)):
            term = builder.fmul(weight, builder.extract_value(other, i))
            total = builder.insert_value(
                total, builder.fadd(builder.extract_value(total, i), term), i
            )
        return total

    kind = types.UniTuple(_common(*a, *b), len(a))
    return kind(kind, kind.dtype, kind), emit


@intrinsic(prefer_literal=True)
def scratch(_: Any, size: Any) -> Any:
    """Room for a constant number of floats, on the stack."""

    def emit(_: Any, builder: Any, __: Any, ___: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size.literal_value)

    return types.CPointer(types.float64)(size), emit


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    return types.float64(types.uint64), lambda _, b, __, args: b.bitcast(args[0], ir.DoubleType())


@intrinsic
def to_bits(_: Any, value: Any) -> Any:
    return types.uint64(types.float64), lambda _, b, __, args: b.bitcast(args[0], ir.IntType(64))


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1]·x + c[2]·x² + ..., by Horner's rule."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        x, c = args
        total = builder.extract_value(c, len(coefficients) - 1)
        for i in reversed(range(len(coefficients) - 1)):
            total = builder.fadd(builder.fmul(total, x), builder.extract_value(c, i))
        return total

    kind = _common(x)
    return kind(kind, types.UniTuple(kind, len(coefficients))), emit
