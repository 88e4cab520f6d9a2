"""Packs: the values of several runs, which numba treats as one number and LLVM as vector registers.

Code written for one run works on a pack as it stands: an array indexed by `pack_at(lane)` gives a
pack, and comparisons give masks for `select`. Unlike a loop left to LLVM's vectoriser, this cannot
fall back to scalar code for some model. A pack spans several registers, so that their chains of
dependent operations overlap. Each lane gets the same operations whatever the width.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

WIDTH = 16 if llvm.get_host_cpu_features().get("avx512f") else 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _Lanewise(types.Type):
    """A type that stands in for the `absorbed` ones when they meet it in an expression."""

    def __init__(self, name: str, machine_type: Any, *absorbed: type) -> None:
        super().__init__(name)
        self.machine_type, self.absorbed = machine_type, absorbed

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.absorbed) else None


class _Pack(_Lanewise): ...


class _Mask(_Lanewise): ...


class _Index(_Lanewise): ...


pack = _Pack("pack", _DOUBLES, types.Number, types.Boolean, _Mask)
mask = _Mask("mask", ir.VectorType(ir.IntType(1), WIDTH), types.Boolean)
_index = _Index("pack_index", ir.IntType(64), types.Integer)

for _kind in (_Pack, _Mask, _Index):
    register_model(_kind)(lambda manager, x: models.PrimitiveModel(manager, x, x.machine_type))


def _spread(builder: Any, value: Any, machine_type: Any) -> Any:
    first = builder.insert_element(machine_type(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@lower_cast(types.Number, _Pack)
@lower_cast(types.Boolean, _Pack)
def _number_to_pack(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    return _spread(builder, context.cast(builder, value, source, types.float64), _DOUBLES)


lower_cast(_Mask, _Pack)(lambda _, builder, __, ___, value: builder.uitofp(value, _DOUBLES))
lower_cast(types.Boolean, _Mask)(lambda _, b, __, ___, value: _spread(b, value, mask.machine_type))
lower_cast(types.Integer, _Index)(lambda c, b, source, _, x: c.cast(b, x, source, types.int64))


@intrinsic
def pack_at(_: Any, lane: Any) -> Any:
    """An index for WIDTH neighbouring elements, from `lane` on."""
    return _index(types.int64), lambda _, __, ___, args: args[0]


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    """Whether the condition holds in any lane."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(WIDTH if condition == mask else 1))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), emit


@intrinsic
def align_stack(_: Any) -> Any:
    """For the calling function. Otherwise each pack that leaves the registers straddles two cache
    lines, which can halve the speed."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        slot = cgutils.alloca_once(builder, ir.IntType(64))
        slot.align = 64
        # An empty piece of assembly keeps the slot from being optimised away.
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)
        return context.get_dummy_value()

    return types.none(), emit


def _define(
    function: Any, result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]
) -> None:
    """`function` applies if an argument is lane-wise, and all can become their `operands`."""

    @type_callable(function)
    def typer(context: Any) -> Any:
        def signature(a: Any, b: Any = None) -> Any:
            given = (a,) if b is None else (a, b)
            fits = len(given) == len(operands) and all(map(context.can_convert, given, operands))
            lanewise = any(isinstance(x, _Lanewise) for x in given)
            return result(*operands) if fits and lanewise else None

        return (lambda a: signature(a)) if len(operands) == 1 else (lambda a, b: signature(a, b))

    lower_builtin(function, *operands)(lambda context, b, _, args: emit(context, b, *args))


def _instruction(name: str, *first: str, **options: Any) -> Callable[..., Any]:
    return lambda _, builder, *args: getattr(builder, name)(*first, *args, **options)


def _call(builder: Any, name: str, x: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [x])


def _lane_by_lane(function: Any) -> Callable[..., Any]:
    """For library functions without a vector form. The code around them stays vectorised."""

    def emit(context: Any, builder: Any, *args: Any) -> Any:
        scalar = context.get_function(function, types.float64(*[types.float64] * len(args)))
        slots = [cgutils.alloca_once_value(builder, x) for x in args]
        rows = [builder.bitcast(slot, ir.DoubleType().as_pointer()) for slot in slots]
        with cgutils.for_range(builder, ir.IntType(64)(WIDTH)) as loop:
            cells = [builder.gep(row, [loop.index]) for row in rows]
            builder.store(scalar(builder, [builder.load(cell) for cell in cells]), cells[0])
        return builder.load(slots[0])

    return emit


@intrinsic
def power_of_two(_: Any, k: Any) -> Any:
    """For whole numbers from −1022 to 1023."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        biased = builder.bitcast(builder.fadd(args[0], _DOUBLES(2.0**52 + 1023)), _INTEGERS)
        return builder.bitcast(builder.shl(biased, _INTEGERS(52)), _DOUBLES)

    return pack(pack), emit


for _name in ("add", "sub", "mul", "truediv"):
    _emit = _instruction("f" + _name.removeprefix("true"), flags=["contract"])
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, pack, (pack, pack), _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), mask, (pack, pack), _instruction("fcmp_ordered", _sign))
_define(operator.ne, mask, (pack, pack), _instruction("fcmp_unordered", "!="))
_define(operator.and_, mask, (mask, mask), _instruction("and_"))
_define(operator.or_, mask, (mask, mask), _instruction("or_"))
_define(operator.invert, mask, (mask,), _instruction("not_"))
_define(operator.neg, pack, (pack,), _instruction("fneg"))
_define(operator.add, _index, (_index, _index), _instruction("add"))
_define(abs, pack, (pack,), lambda _, builder, x: _call(builder, "fabs", x))
_define(math.sqrt, pack, (pack,), lambda _, builder, x: _call(builder, "sqrt", x))
_define(np.floor, pack, (pack,), lambda _, builder, x: _call(builder, "floor", x))
_define(operator.pow, pack, (pack, pack), _lane_by_lane(operator.pow))
for _name in ("log", "log1p", "tan", "tanh"):
    _define(getattr(math, _name), pack, (pack,), _lane_by_lane(getattr(math, _name)))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, data = signature.args[0], args[0]
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, data).data
    return builder.bitcast(builder.gep(data, [args[1]]), _DOUBLES.as_pointer())


@type_callable(operator.getitem)
def _type_load(_: Any) -> Any:
    return lambda array, index: pack if index == _index else None


@type_callable(operator.setitem)
def _type_store(_: Any) -> Any:
    return lambda array, index, _: types.none(array, index, pack) if index == _index else None


@lower_builtin(operator.getitem, types.Array, _Index)
@lower_builtin(operator.getitem, types.CPointer, _Index)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=8)


@lower_builtin(operator.setitem, types.Array, _Index, _Pack)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(context, builder, signature, args), align=8)
    return context.get_dummy_value()
