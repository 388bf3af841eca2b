"""Sixteen numbers side by side, for kernels whose loops the compiler will not turn into vector instructions itself.

Lanes take the usual operators, with each other or with a plain number, which is given their type. A comparison makes
a mask. `min` and `max` give the first if either is NaN. `abs`, `round`, `math.floor` and `math.sqrt` keep floats.

No operation is reordered or fused, so every processor gives the same digits. An index counts through all of a C-ordered
array, and is not checked.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
GROUP_BYTES = 32  # of the shorter lanes that `load_group` gives

Lanes = Any  # they exist only in compiled code

_ARITHMETIC = {  # the instructions for floats, and for whole numbers
    (operator.add, operator.iadd): ("fadd", "add"),
    (operator.sub, operator.isub): ("fsub", "sub"),
    (operator.mul, operator.imul): ("fmul", "mul"),
    (operator.truediv, operator.itruediv): ("fdiv", None),
    (operator.and_, operator.iand): (None, "and_"),
    (operator.or_, operator.ior): (None, "or_"),
    (operator.xor, operator.ixor): (None, "xor"),
    (operator.lshift, operator.ilshift): (None, "shl"),
    (operator.rshift, operator.irshift): (None, "lshr"),
}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">=", operator.eq: "=="}
_COMPARISONS[operator.ne] = "!="


class _LanesType(types.Type):
    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element = element
        self.count = count
        super().__init__(f"{count} x {element}")

    @property
    def is_float(self) -> bool:
        return isinstance(self.element, types.Float)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.count))


def _among(*kinds: Any) -> Any:
    """The type of the first that is lanes, or None."""
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _whole(number: int) -> Any:
    return ir.IntType(32)(number)


def _shuffled(builder: Any, first: Any, second: Any, places: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(places))(list(places)))


def _spread_to(wanted: _LanesType, context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == wanted:
        return value
    number = context.cast(builder, value, kind, wanted.element)
    first = builder.insert_element(context.get_value_type(wanted)(ir.Undefined), number, _whole(0))
    return _shuffled(builder, first, first, [0] * wanted.count)


def _define(function: Any, build: Callable[..., Any], makes_mask: bool = False) -> None:
    """An operator between lanes, or lanes and a number. `build` is given the builder, their type, and both."""

    def result_of(left: Any, right: Any) -> Any:
        kind = _among(left, right)
        return _LanesType(types.boolean, kind.count) if kind and makes_mask else kind

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _among(*signature.args)
        both = (_spread_to(kind, context, builder, *each) for each in zip(values, signature.args, strict=True))
        return build(builder, kind, *both)

    type_callable(function)(lambda _: result_of)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(function, _LanesType, scalar)(lowered)
        lower_builtin(function, scalar, _LanesType)(lowered)
    lower_builtin(function, _LanesType, _LanesType)(lowered)


def _define_unary(function: Any, build: Callable[..., Any]) -> None:
    def lowered(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, signature.args[0], values[0])

    type_callable(function)(lambda _: lambda lanes: _among(lanes))
    lower_builtin(function, _LanesType)(lowered)


def _of_floats(name: str) -> Callable[..., Any]:
    """One of LLVM's own functions."""

    def build(builder: Any, kind: _LanesType, value: Any) -> Any:
        full_name = f"llvm.{name}.v{kind.count}f{kind.element.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), full_name)
        return builder.call(function, [value])

    return build


def _instruction(for_floats: Any, for_wholes: Any) -> Callable[..., Any]:
    return lambda builder, kind, *both: getattr(builder, for_floats if kind.is_float else for_wholes)(*both)


def _comparison(sign: str) -> Callable[..., Any]:
    def build(builder: Any, kind: _LanesType, *both: Any) -> Any:
        if not kind.is_float:
            return builder.icmp_signed(sign, *both)
        return builder.fcmp_unordered(sign, *both) if sign == "!=" else builder.fcmp_ordered(sign, *both)

    return build


def _choice(sign: str) -> Callable[..., Any]:
    def build(builder: Any, kind: _LanesType, first: Any, second: Any) -> Any:
        return builder.select(_comparison(sign)(builder, kind, second, first), second, first)

    return build


def _define_operators() -> None:
    for functions, instructions in _ARITHMETIC.items():
        for function in functions:
            _define(function, _instruction(*instructions))
    for function, sign in _COMPARISONS.items():
        _define(function, _comparison(sign), makes_mask=True)
    _define(min, _choice("<"))
    _define(max, _choice(">"))
    _define_unary(operator.invert, lambda builder, _, mask: builder.not_(mask))
    _define_unary(operator.neg, lambda builder, _, floats: builder.fneg(floats))
    for of_one, name in {abs: "fabs", math.sqrt: "sqrt", math.floor: "floor", round: "rint"}.items():
        _define_unary(of_one, _of_floats(name))


_define_operators()
_operation: Any = intrinsic


@_operation
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    kind = _LanesType(types.unliteral(number))
    return kind(number), lambda context, builder, _, values: _spread_to(kind, context, builder, values[0], number)


@_operation
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Of lanes, or of plain numbers, so that one formula serves both."""
    kind = _among(chosen, otherwise) or chosen

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _spread_to(kind, context, builder, values[1], chosen)
        return builder.select(values[0], first, _spread_to(kind, context, builder, values[2], otherwise))

    return kind(mask, chosen, otherwise), build


@_operation
def bits_of(_: Any, mask: Any) -> Any:
    """A whole number with a bit for each lane, from the lowest on."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), build


@_operation
def lowest_bit(_: Any, bits: Any) -> Any:
    """Its place. `bits &= bits - 1` then clears it."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


@_operation
def any_lane(_: Any, mask: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), build


@_operation
def larger_amount(_: Any, first: Any, second: Any) -> Any:
    """Of floats that are neither negative nor NaN. Storing a `max` over one of its operands can compile to a masked
    store, which takes ten times as long on some processors."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = ir.VectorType(ir.IntType(first.element.bitwidth), first.count)
        name = f"llvm.smax.v{first.count}i{first.element.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(bits, [bits, bits]), name)
        return builder.bitcast(builder.call(function, [builder.bitcast(each, bits) for each in values]), values[0].type)

    return first(first, first), build


def _conversion(element: Any) -> Any:
    def typed(_: Any, lanes: Any) -> Any:
        kind = _LanesType(element, lanes.count)
        is_wider = element.bitwidth > lanes.element.bitwidth
        names = {
            (True, True): "fpext" if is_wider else "fptrunc",
            (True, False): "fptosi",
            (False, True): "sitofp",
            (False, False): "sext" if is_wider else "trunc",
        }

        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return getattr(builder, names[lanes.is_float, kind.is_float])(values[0], context.get_value_type(kind))

        return kind(lanes), build

    return _operation(typed)


as_int32 = _conversion(types.int32)
as_uint64 = _conversion(types.uint64)
as_float32 = _conversion(types.float32)
as_float64 = _conversion(types.float64)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    assert kind.layout == "C"
    return context.make_array(kind)(context, builder, array).data


def _vector_at(builder: Any, data: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _loading(count_of: Callable[[Any], int]) -> Any:
    def typed(_: Any, array: Any, index: Any) -> Any:
        kind = _LanesType(array.dtype, count_of(array.dtype))

        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            data = _data(context, builder, array, values[0])
            return builder.load(_vector_at(builder, data, values[1], context.get_value_type(kind)), align=1)

        return kind(array, types.intp), build

    return _operation(typed)


load = _loading(lambda _: LANES)
load_group = _loading(lambda element: 8 * GROUP_BYTES // element.bitwidth)


@_operation
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    assert lanes.element == array.dtype

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        builder.store(values[2], _vector_at(builder, data, values[1], values[2].type), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), build


@_operation
def replace_where(_: Any, array: Any, index: Any, mask: Any, lanes: Any) -> Any:
    """Store the lanes of a mask."""
    assert lanes.element == array.dtype

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        place = _vector_at(builder, _data(context, builder, array, values[0]), values[1], values[3].type)
        held = builder.load(place, align=1)
        builder.fence("seq_cst", "singlethread")  # no instruction, but it prevents a masked store: see `larger_amount`
        builder.store(builder.select(values[2], values[3], held), place, align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, mask, lanes), build


@_operation
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The number at each lane's index."""
    kind = _LanesType(array.dtype, indices.count)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        found = context.get_value_type(kind)(ir.Undefined)
        for lane in map(_whole, range(kind.count)):
            pointer = builder.gep(data, [builder.extract_element(values[1], lane)])
            found = builder.insert_element(found, context.unpack_value(builder, array.dtype, pointer), lane)
        return found

    return kind(array, indices), build


@_operation
def gather_fours(_: Any, array: Any, offset: Any, indices: Any) -> Any:
    """The four numbers from each lane's index plus `offset` on, as four lanes. It costs little more than `gather`."""
    kind = types.UniTuple(_LanesType(array.dtype), 4)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = builder.gep(_data(context, builder, array, values[0]), [values[1]])
        four = ir.VectorType(context.get_value_type(array.dtype), 4)
        indices = (builder.extract_element(values[2], _whole(lane)) for lane in range(LANES))
        fours = [builder.load(_vector_at(builder, data, index, four), align=1) for index in indices]
        return context.make_tuple(builder, kind, _transposed(builder, fours))

    return kind(array, types.intp, indices), build


def _transposed(builder: Any, fours: list[Any]) -> list[Any]:
    """Each square of four by four is turned where it lies, as processors shuffle fastest within four numbers."""

    def mixed(first: Any, second: Any, pattern: Sequence[int]) -> Any:
        places = [square + place % 4 + LANES * (place // 4) for square in range(0, LANES, 4) for place in pattern]
        return _shuffled(builder, first, second, places)

    a, b, c, d = (_end_to_end(builder, fours[first::4]) for first in range(4))
    halves = [(mixed(a, b, pattern), mixed(c, d, pattern)) for pattern in ((0, 4, 1, 5), (2, 6, 3, 7))]
    return [mixed(*half, pattern) for half in halves for pattern in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _end_to_end(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    first = _end_to_end(builder, parts[:middle])
    return _shuffled(builder, first, _end_to_end(builder, parts[middle:]), range(2 * first.type.count))
