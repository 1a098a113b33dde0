"""Teaching numba the types of lanes.py: their operators, and the functions that are marked `traced`."""

import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin, models, register_model

from .cpu import WIDTH
from .lanes import Lanes, Pointer, builder, llvm_type, writing_with


class _Lanes(types.Type):
    """Numba's type for `Lanes`."""

    def __init__(self, dtype: np.dtype[np.generic]) -> None:
        self.element = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, llvm_type(lanes.element, WIDTH))


def _stand_in(kind: types.Type, value: ir.Value) -> object:
    """Make what a traced function is given for one of numba's values."""
    if isinstance(kind, types.NumberClass):
        return np.dtype(kind.instance_type.name)
    if isinstance(kind, types.BaseTuple):
        parts = [_stand_in(part, builder().extract_value(value, k)) for k, part in enumerate(kind)]
        return kind.instance_class(*parts) if isinstance(kind, types.BaseNamedTuple) else tuple(parts)
    if isinstance(kind, types.Array):
        context = cpu_target.target_context
        return Pointer(context.make_array(kind)(context, builder(), value).data, kind.dtype.name)
    if isinstance(kind, types.CPointer):
        return Pointer(value, kind.dtype.name)
    return Lanes(value, kind.element if isinstance(kind, _Lanes) else types.unliteral(kind).name)


_Result: TypeAlias = "Lanes | Pointer | tuple[_Result, ...] | None"


def _type_of(result: _Result) -> types.Type:
    if isinstance(result, Lanes):
        return _Lanes(result.dtype) if result.count else from_dtype(result.dtype)
    if isinstance(result, Pointer):
        return types.CPointer(from_dtype(result.dtype))
    return types.void if result is None else types.BaseTuple.from_types([*map(_type_of, result)], type(result))


def _value_of(result: _Result) -> ir.Value:
    context = cpu_target.target_context
    if isinstance(result, tuple):
        return context.make_tuple(builder(), _type_of(result), [*map(_value_of, result)])
    return context.get_dummy_value() if result is None else result.value


def trace(
    function: Callable[..., _Result], into: ir.IRBuilder, kinds: Sequence[types.Type], values: Sequence[ir.Value]
) -> tuple[types.Type, ir.Value]:
    """Write a call of a traced function, and return the type and the value of its result."""
    with writing_with(into):
        result = function(*map(_stand_in, kinds, values))
        return _type_of(result), _value_of(result)


def signature_of_traced(function: Callable[..., _Result], kinds: Sequence[types.Type]) -> Signature:
    """Find the result's type, by writing the code once into a function that is thrown away."""
    arguments = [cpu_target.target_context.get_value_type(kind) for kind in kinds]
    draft = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), arguments), "draft")
    return trace(function, ir.IRBuilder(draft.append_basic_block()), kinds, draft.args)[0](*kinds)


def _add_operator(function: Callable[..., _Result]) -> None:
    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: Sequence[types.Type], keywords: object) -> Signature | None:
            return signature_of_traced(function, kinds) if any(isinstance(kind, _Lanes) for kind in kinds) else None

    for pattern in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *pattern)(lambda _, into, call, values: trace(function, into, call.args, values)[1])
    infer_global(function, types.Function(Typing))


_OPERATORS = ("add", "sub", "mul", "and", "or", "lshift", "rshift")
for _name in (*_OPERATORS, *(f"i{name}" for name in _OPERATORS), "lt", "le", "gt", "ge"):
    _add_operator(getattr(operator, f"__{_name}__"))
