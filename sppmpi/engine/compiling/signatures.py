"""The passing of arguments to code that is compiled apart from its caller, such as a rule.

A *signature* is a NamedTuple whose fields are integers, pointers or further tuples. The caller's words and the callee's
arguments are both made from it, and a value of the wrong type is refused when the caller is compiled.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, cast, get_args, get_origin, get_type_hints

from llvmlite import ir
from numpy import int64
from numpy.typing import DTypeLike

from .lanes import WORD, Lanes, Pointer, builder, llvm_type, scalar
from .marks import Scalar

Choices = Mapping[object, Any]  # the type to take for each that is left open, and under ... the length of tuple[T, ...]


def _members(declared: object, length: int) -> list[object]:
    """List the types in a tuple. Anything else has none."""
    if isinstance(declared, type) and issubclass(declared, tuple):
        return list(get_type_hints(declared, include_extras=True).values())
    members = list(get_args(declared)) if get_origin(declared) is tuple else []
    return members[:1] * length if ... in members else members


def _element(declared: object) -> DTypeLike | None:
    """Give the type that a pointer is declared to point to, if it is declared."""
    return cast(DTypeLike, get_args(declared)[1]) if get_origin(declared) is Annotated else None


def count_words(declared: object, choices: Choices) -> int:
    return (
        sum(count_words(member, choices) for member in _members(choices.get(declared, declared), choices.get(..., 0)))
        or 1
    )


def from_words(declared: Any, words: Iterator[ir.Value], choices: Choices) -> Any:
    """Make the callee's arguments."""
    declared = choices.get(declared, declared)
    if members := [from_words(member, words, choices) for member in _members(declared, choices.get(..., 0))]:
        return tuple(members) if get_origin(declared) is tuple else declared(*members)
    if declared is Pointer or _element(declared):
        dtype = _element(declared) or int64
        with builder().goto_entry_block():
            return Pointer(builder().inttoptr(next(words), llvm_type(dtype).as_pointer()), dtype)
    return Lanes(next(words), int64)


def as_words(value: object, declared: object) -> Iterator[ir.Value]:
    """Make the caller's words."""
    length = len(value) if isinstance(value, tuple) else 0
    members = _members(type(value) if getattr(declared, "_is_protocol", False) else declared, length)
    if isinstance(value, tuple) and len(value) == len(members):
        for part, member in zip(value, members, strict=True):
            yield from as_words(part, member)
    elif isinstance(value, Pointer) and (declared is Pointer or value.dtype.type is _element(declared)):
        yield builder().ptrtoint(value.value, WORD)
    elif isinstance(value, Lanes) and declared in (int, Scalar) and value.dtype.kind in "iub" and not value.count:
        yield scalar(value).value
    else:
        raise TypeError(f"a {type(value).__name__} of {getattr(value, 'dtype', 'values')} is passed for {declared}")
