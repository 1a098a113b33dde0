"""Short vectors for numba, as LLVM's portable vector types.

The arithmetic, bit and comparison operators work lane by lane. A scalar operand is converted
to the lanes' type and repeated. Integers wrap, and floats round as IEEE 754 says.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .compiler import cpu_features

WIDTH = 16 if "avx512f" in cpu_features() else 8


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}x{count})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)

    @property
    def is_signed(self) -> bool:
        return getattr(self.dtype, "signed", False)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _shuffle(builder: Any, vector: Any, picks: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(vector, vector, mask)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    scalar = context.cast(builder, value, given, lanes.dtype)
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * lanes.count)


def _common(operands: Sequence[Any]) -> Lanes | None:
    kinds = {operand for operand in operands if isinstance(operand, Lanes)}
    return kinds.pop() if len(kinds) == 1 else None


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    lanes = _common(kinds)
    assert lanes is not None
    pairs = zip(values, kinds, strict=True)
    return lanes, [_as_lanes(context, builder, value, kind, lanes) for value, kind in pairs]


def _define(operation: Any, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, operands: Any, keywords: Any) -> Any:
            lanes = _common(operands)
            if lanes is None:
                return None
            return (Lanes(types.boolean, lanes.count) if gives_mask else lanes)(*operands)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, vectors = _operands(context, builder, signature.args, values)
        return emit(builder, lanes, *vectors)

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *kinds)(lower)


def _instruction(floating: str, signed: str, unsigned: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Lanes, left: Any, right: Any) -> Any:
        name = floating if lanes.is_float else signed if lanes.is_signed else unsigned
        return getattr(builder, name)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Lanes, left: Any, right: Any) -> Any:
        if lanes.is_float:
            return builder.fcmp_ordered(symbol, left, right)
        compare = builder.icmp_signed if lanes.is_signed else builder.icmp_unsigned
        return compare(symbol, left, right)

    return emit


for _name, _instructions in {
    "add": ("fadd", "add", "add"),
    "sub": ("fsub", "sub", "sub"),
    "mul": ("fmul", "mul", "mul"),
    "truediv": ("fdiv", "", ""),
    "and": ("", "and_", "and_"),
    "or": ("", "or_", "or_"),
    "xor": ("", "xor", "xor"),
    "lshift": ("", "shl", "shl"),
    "rshift": ("", "ashr", "lshr"),
}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, f"__{_prefix}{_name}__"), _instruction(*_instructions))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), gives_mask=True)


def _call_llvm(builder: Any, name: str, lanes: Lanes, vectors: Sequence[Any], result: Any) -> Any:
    suffix = f"v{lanes.count}{'f' if lanes.is_float else 'i'}{lanes.dtype.bitwidth}"
    kind = ir.FunctionType(result, [vector.type for vector in vectors])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, vectors)


def _lane_wise(name: str, *operands: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, vectors = _operands(context, builder, signature.args, values)
        return _call_llvm(builder, name, lanes, vectors, vectors[0].type)

    lanes = _common(operands)
    return lanes and (lanes(*operands), emit)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once, also on a CPU that has no such instruction."""
    return _lane_wise("fma", a, b, c)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _lane_wise("sqrt", a)


@intrinsic
def magnitude(typing: Any, a: Any) -> Any:
    return _lane_wise("fabs", a)


@intrinsic
def rint(typing: Any, a: Any) -> Any:
    return _lane_wise("rint", a)


@intrinsic
def select(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_operands(context, builder, signature.args[1:], values[1:])[1])

    lanes = _common((chosen, otherwise))
    return lanes and (lanes(mask, chosen, otherwise), emit)


@intrinsic
def pick(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """A choice between two scalars that the compiler must not turn into a branch."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choice = builder.select(*values)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return chosen(types.boolean, chosen, chosen), emit


@intrinsic
def convert(typing: Any, source: Any, dtype: Any) -> Any:
    """The same values in another type, as a C cast gives them."""
    target = Lanes(dtype.instance_type, source.count)
    widens = target.dtype.bitwidth > source.dtype.bitwidth
    if source.is_float:
        name = ("fpext" if widens else "fptrunc") if target.is_float else "fptosi"
    elif target.is_float:
        name = "sitofp" if source.is_signed else "uitofp"
    else:
        name = ("sext" if source.is_signed else "zext") if widens else "trunc"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, name)(values[0], context.get_value_type(target))

    return target(source, dtype), emit


@intrinsic
def reinterpret(typing: Any, source: Any, dtype: Any) -> Any:
    """The same bits in another type of the same size."""
    target = Lanes(dtype.instance_type, source.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return target(source, dtype), emit


@intrinsic(prefer_literal=True)
def filled(typing: Any, value: Any, count: Any) -> Any:
    lanes = Lanes(types.unliteral(value), count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_lanes(context, builder, values[0], value, lanes)

    return lanes(value, count), emit


@intrinsic
def lane_numbers(typing: Any) -> Any:
    lanes = Lanes(types.int32, WIDTH)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(lanes), list(range(WIDTH)))

    return lanes(), emit


@intrinsic
def address(typing: Any, array: Any) -> Any:
    """A pointer to an array that the caller keeps alive. It spares reference counting."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def view(typing: Any, pointer: Any, index: Any, dtype: Any) -> Any:
    """The memory from pointer[index] on, seen as another type."""
    result = types.CPointer(dtype.instance_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.gep(values[0], [values[1]]), context.get_value_type(result))

    return result(pointer, types.intp, dtype), emit


def _vector_at(context: Any, builder: Any, pointer: Any, index: Any, lanes: Lanes) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), context.get_value_type(lanes).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, pointer: Any, index: Any, count: Any) -> Any:
    lanes = Lanes(pointer.dtype, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_vector_at(context, builder, values[0], values[1], lanes), align=4)

    return lanes(pointer, types.intp, count), emit


@intrinsic
def store(typing: Any, pointer: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _vector_at(context, builder, values[0], values[1], lanes), align=4)

    return (types.void(pointer, types.intp, lanes), emit) if pointer.dtype == lanes.dtype else None


@intrinsic
def running_sum(typing: Any, source: Any) -> Any:
    """Each integer lane plus all those before it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, count = values[0], source.count
        for level in range(count.bit_length() - 1):
            picks = [max(count + lane - (1 << level), 0) for lane in range(count)]
            mask = ir.Constant(ir.VectorType(ir.IntType(32), count), picks)
            vector = builder.add(vector, builder.shuffle_vector(vector.type(None), vector, mask))
        return vector

    return source(source), emit


@intrinsic
def repeat_last(typing: Any, source: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], [source.count - 1] * source.count)

    return source(source), emit


@intrinsic
def total(typing: Any, source: Any) -> Any:
    """The sum of integer lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call_llvm(builder, "vector.reduce.add", source, values, values[0].type.element)

    return source.dtype(source), emit


@intrinsic
def mask_bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit
