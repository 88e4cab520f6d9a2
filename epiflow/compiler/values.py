"""Numbers that are not known until a kernel runs. Arithmetic on them writes its instructions.

A value is one number or a pack: the numbers of several runs, in vector registers. Code written for
one run works on a pack as it stands, and cannot fall back to scalar code. NumPy's functions apply
to both. Of the fast-math liberties only fused multiply-add is taken, so NaN propagates.
"""

import struct
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from epiflow.compiler.assembly import current

# Each is promoted to the next where they meet.
TRUTH, WHOLE, REAL, POINTER = "i1", "i64", "double", "ptr"
_PROMOTION = (TRUTH, WHOLE, REAL, POINTER)
NUMBERS = (bool, int, float, np.generic)

OPERATIONS: dict[np.ufunc, Callable[..., Any]] = {}


class Kind(NamedTuple):
    element: str
    lanes: int = 1

    def __str__(self) -> str:
        return self.element if self.lanes == 1 else f"<{self.lanes} x {self.element}>"


class Value(NDArrayOperatorsMixin):
    __slots__ = ("kind", "name")

    def __init__(self, name: str, kind: Kind) -> None:
        self.name, self.kind = name, kind

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("this is not known while tracing; use `select`, or make the caller @traced")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        if not all(isinstance(x, (Value, *NUMBERS)) for x in inputs):
            return NotImplemented
        return OPERATIONS[ufunc](*inputs)


def kind_of(x: Any) -> Kind:
    if isinstance(x, Value):
        return x.kind
    if isinstance(x, bool | np.bool_):
        return Kind(TRUTH)
    return Kind(WHOLE if isinstance(x, int | np.integer) else REAL)


def common(*kinds: Kind) -> Kind:
    element = max((kind.element for kind in kinds), key=_PROMOTION.index)
    return Kind(element, max(kind.lanes for kind in kinds))


def converted(x: Any, kind: Kind) -> Value:
    if not isinstance(x, Value):
        return Value(_literal(x, kind), kind)
    if (x.kind.element, kind.element) == (TRUTH, REAL):
        x = select(x, 1.0, 0.0)
    elif x.kind.element != kind.element:
        x = _cast("sitofp" if kind.element == REAL else "zext", x, kind.element)
    if x.kind.lanes != kind.lanes:
        if kind.lanes == 1:
            raise TypeError("a pack does not fit where one number is kept")
        first = _computed(f"insertelement {kind} poison, {x}, i32 0", kind)
        everywhere = f"<{kind.lanes} x i32> zeroinitializer"
        x = _computed(f"shufflevector {first}, {kind} poison, {everywhere}", kind)
    return x


def unknown(x: Any) -> Any:
    """The number as a value, so that a subroutine is not specialised to it."""
    return converted(x, kind_of(x))


def like(model: Any, x: Any) -> Any:
    """`x` as a real number, in as many lanes as `model` has."""
    return converted(x, Kind(REAL, model.kind.lanes)) if isinstance(model, Value) else x


def truth(x: Any) -> Any:
    return x != 0 if isinstance(x, Value) else bool(x)


def select(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, lane by lane and without a branch."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, then, otherwise)
    if not isinstance(condition, Value):
        return then if condition else otherwise
    kind = common(Kind(TRUTH, condition.kind.lanes), kind_of(then), kind_of(otherwise))
    options = f"{converted(then, kind)}, {converted(otherwise, kind)}"
    chosen = _computed(f"select {truth(condition)}, {options}", kind)
    # Once stored, the choice would become a masked store, which is slow on AMD's processors.
    return _opaque(chosen) if kind.element == REAL and _is_emulated(condition.kind) else chosen


def anywhere(condition: Any) -> Any:
    """Whether it holds in any lane."""
    if not isinstance(condition, Value):
        return bool(np.any(condition))
    if _is_emulated(condition.kind):
        signs, half = _signs(condition), Kind(WHOLE, condition.kind.lanes // 2)
        low, high = (
            _computed(f"shufflevector {signs}, {signs}, <{half.lanes} x i32> {lanes}", half)
            for lanes in (_counting("i32", first, half.lanes) for first in (0, half.lanes))
        )
        condition = (low | high) < 0
    bits = f"i{condition.kind.lanes}"
    packed = current().compute(f"bitcast {condition} to {bits}")
    return _computed(f"icmp ne {bits} {packed}, 0", Kind(TRUTH))


def rarely(condition: Any) -> Any:
    """As `anywhere`. What depends on it is kept out of the way of the usual path."""
    holds = anywhere(condition)
    if isinstance(holds, Value):
        current().rare.add(holds.name)
    return holds


def pack_width() -> int:
    return current().module.width


def lane_numbers() -> Any:
    """The pack 0, 1, 2, ..."""
    return Value(_counting(WHOLE, 0, pack_width()), Kind(WHOLE, pack_width()))


def first_lane(x: Any) -> Any:
    if not isinstance(x, Value) or x.kind.lanes == 1:
        return x
    return _computed(f"extractelement {x}, i32 0", Kind(x.kind.element))


def to_bits(x: Any) -> Any:
    return _cast("bitcast", unknown(x), WHOLE)


def from_bits(x: Any) -> Any:
    return _cast("bitcast", unknown(x), REAL)


def truncated(x: Any) -> Any:
    """As `int`, but NaN gives 0."""
    if not isinstance(x, Value):
        return int(x)
    return _call("llvm.fptosi.sat.i64.f64", Kind(WHOLE), [x]) if x.kind.element == REAL else x


def library(name: str, *arguments: Any) -> Any:
    """A function of the system's mathematical library, for single numbers."""
    return _call(name, Kind(REAL), [converted(x, Kind(REAL)) for x in arguments])


def _literal(x: Any, kind: Kind) -> str:
    if kind.element == REAL:
        text = "0x" + struct.pack(">d", x).hex()
    else:
        text = str((int(x) + 2**63) % 2**64 - 2**63)
    return text if kind.lanes == 1 else f"splat ({kind.element} {text})"


def _counting(element: str, first: int, count: int) -> str:
    return f"<{', '.join(f'{element} {i}' for i in range(first, first + count))}>"


def _is_emulated(kind: Kind) -> bool:
    """Whether masks of this many lanes live in ordinary vector registers."""
    return kind.lanes > 1 and not current().module.has_mask_registers


def _opaque(x: Value) -> Value:
    """The same, at no cost, but LLVM cannot rewrite across it."""
    return _intrinsic("arithmetic.fence", x)


def _signs(mask: Value) -> Value:
    """As wide as the numbers compared. Left alone, LLVM narrows a mask to combine it with another,
    and widens it again to use it."""
    known = current().signs.get(mask.name)
    return to_bits(_opaque(from_bits(_cast("sext", mask, WHOLE)))) if known is None else known


def _computed(instruction: str, kind: Kind) -> Value:
    return Value(current().compute(instruction), kind)


def _cast(instruction: str, x: Value, element: str) -> Value:
    kind = Kind(element, x.kind.lanes)
    return _computed(f"{instruction} {x} to {kind}", kind)


def _call(name: str, result: Kind, arguments: Sequence[Value]) -> Value:
    current().module.declare(name, str(result), [str(x.kind) for x in arguments])
    return _computed(f"call {result} @{name}({', '.join(map(str, arguments))})", result)


def _is(x: Any, number: float) -> bool:
    return not isinstance(x, Value) and x == number


def _binary(on_whole: str, on_real: str, least: str, a: Any, b: Any) -> Value:
    kind = common(Kind(least), kind_of(a), kind_of(b))
    if kind.element == TRUTH and _is(a, on_whole == "and"):
        return converted(b, kind)
    if kind.element == TRUTH and _is_emulated(kind):
        signs = _binary(on_whole, on_real, WHOLE, *(_signs(converted(x, kind)) for x in (a, b)))
        mask = signs < 0
        current().signs[mask.name] = signs
        return mask
    instruction = on_real if kind.element == REAL else on_whole
    result = Kind(TRUTH, kind.lanes) if "cmp" in instruction else kind
    return _computed(f"{instruction} {converted(a, kind)}, {converted(b, kind).name}", result)


def _add(a: Any, b: Any) -> Value:
    if _is(a, 0) or _is(b, 0):
        return converted(b if _is(a, 0) else a, common(Kind(WHOLE), kind_of(a), kind_of(b)))
    return _binary("add", "fadd contract", WHOLE, a, b)


def _multiply(a: Any, b: Any) -> Value:
    for factor, other in ((a, b), (b, a)):
        if _is(factor, 1) or _is(factor, -1):
            other = converted(other, common(kind_of(a), kind_of(b)))
            return other if factor == 1 else _negative(other)
    kind = common(kind_of(a), kind_of(b))
    return _binary("and" if kind.element == TRUTH else "mul", "fmul contract", TRUTH, a, b)


def _negative(x: Value) -> Value:
    return _computed(f"fneg contract {x}", x.kind) if x.kind.element == REAL else 0 - x


def _differs(a: Any, b: Any) -> Value:
    if kind_of(a).element == TRUTH and _is(b, 0):
        return a
    return _binary("icmp ne", "fcmp une", WHOLE, a, b)


def _extreme(beats: np.ufunc, a: Any, b: Any) -> Value:
    """NaN if either is. Beside a known number, it is one instruction."""
    if not isinstance(a, Value):
        a, b = b, a
    if _is(b, 0) and _is_emulated(a.kind):
        return select(beats(zero := _opaque(like(a, 0.0)), a), zero, a)
    return select(b != b, b, select(beats(b, a), b, a))


def _intrinsic(name: str, x: Value) -> Value:
    kind = Kind(REAL, x.kind.lanes)
    suffix = "f64" if kind.lanes == 1 else f"v{kind.lanes}f64"
    return _call(f"llvm.{name}.{suffix}", kind, [converted(x, kind)])


OPERATIONS |= {
    np.add: _add,
    np.subtract: partial(_binary, "sub", "fsub contract", WHOLE),
    np.multiply: _multiply,
    np.divide: partial(_binary, "", "fdiv", REAL),
    # For whole numbers that are not negative.
    np.floor_divide: partial(_binary, "udiv", "", WHOLE),
    np.remainder: partial(_binary, "urem", "", WHOLE),
    np.left_shift: partial(_binary, "shl", "", WHOLE),
    np.right_shift: partial(_binary, "lshr", "", WHOLE),
    np.bitwise_and: partial(_binary, "and", "", TRUTH),
    np.bitwise_or: partial(_binary, "or", "", TRUTH),
    np.bitwise_xor: partial(_binary, "xor", "", TRUTH),
    np.invert: lambda x: x ^ (True if x.kind.element == TRUTH else -1),
    np.logical_not: lambda x: ~truth(x),
    np.less: partial(_binary, "icmp slt", "fcmp olt", WHOLE),
    np.less_equal: partial(_binary, "icmp sle", "fcmp ole", WHOLE),
    np.greater: partial(_binary, "icmp sgt", "fcmp ogt", WHOLE),
    np.greater_equal: partial(_binary, "icmp sge", "fcmp oge", WHOLE),
    np.equal: partial(_binary, "icmp eq", "fcmp oeq", WHOLE),
    np.not_equal: _differs,
    np.negative: _negative,
    np.maximum: partial(_extreme, np.greater),
    np.minimum: partial(_extreme, np.less),
    np.absolute: partial(_intrinsic, "fabs"),
    np.sqrt: partial(_intrinsic, "sqrt"),
    np.floor: partial(_intrinsic, "floor"),
    np.ceil: partial(_intrinsic, "ceil"),
    np.isfinite: lambda x: abs(x) < np.inf,
}
