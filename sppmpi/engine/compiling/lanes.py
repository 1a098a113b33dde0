"""The stand-ins with which Python writes SIMD code: `Lanes` for the values of several particles, and `Pointer`.

Arithmetic on `Lanes` computes nothing. It appends an instruction to the function that is being written, so a Python
`if` or `for` around it shapes the code and costs nothing when that runs. Numba code can use the operators too, and the
functions that are marked `traced`.

Operators work lane by lane. A scalar operand is converted to the lanes' type and repeated. Integers wrap, and floats
round as IEEE 754 says.
"""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numpy import int32, int64
from numpy.typing import DTypeLike, NDArray

from .cpu import HAS_MASKED_ADD, WIDTH, has
from .marks import Scalar, traced

_builder: contextvars.ContextVar[ir.IRBuilder] = contextvars.ContextVar("builder")
builder = _builder.get


@contextlib.contextmanager
def writing_with(new: ir.IRBuilder) -> Iterator[None]:
    """Send the instructions of a block of Python to this builder."""
    token = _builder.set(new)
    try:
        yield
    finally:
        _builder.reset(token)


def llvm_type(dtype: DTypeLike, count: int | None = None) -> ir.Type:
    dtype = np.dtype(dtype)
    floats = {4: ir.FloatType(), 8: ir.DoubleType()}
    element = (
        floats[dtype.itemsize] if dtype.kind == "f" else ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)
    )
    return ir.VectorType(element, count) if count else element


WORD = llvm_type(int64)
Operand: TypeAlias = "Lanes | float"
_Operator: TypeAlias = Callable[["Lanes", Operand], "Lanes"]


def _arithmetic(floating: str, signed: str, unsigned: str) -> tuple[_Operator, _Operator]:
    """Make an operator, and the one with its operands swapped."""

    def operate(*operands: Operand) -> "Lanes":
        left, right = alike(*operands)
        instruction = {"f": floating, "i": signed}.get(left.dtype.kind, unsigned)
        return Lanes(getattr(builder(), instruction)(left.value, right.value), left.dtype)

    return operate, lambda right, left: operate(left, right)


def _comparison(symbol: str) -> _Operator:
    def compare(*operands: Operand) -> "Lanes":
        left, right = alike(*operands)
        floating = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"  # NaN differs from everything
        instruction = {"f": floating, "i": "icmp_signed"}.get(left.dtype.kind, "icmp_unsigned")
        return Lanes(getattr(builder(), instruction)(symbol, left.value, right.value), bool)

    return compare


class Lanes:
    """A SIMD register, which holds WIDTH values of one type; or else a single scalar."""

    def __init__(self, value: ir.Value, dtype: DTypeLike) -> None:
        self.value, self.dtype = value, np.dtype(dtype)

    @property
    def count(self) -> int | None:
        return getattr(self.value.type, "count", None)

    __add__, __radd__ = _arithmetic("fadd", "add", "add")
    __sub__, __rsub__ = _arithmetic("fsub", "sub", "sub")
    __mul__, __rmul__ = _arithmetic("fmul", "mul", "mul")
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "", "")
    __and__, __rand__ = _arithmetic("", "and_", "and_")
    __or__, __ror__ = _arithmetic("", "or_", "or_")
    __xor__, __rxor__ = _arithmetic("", "xor", "xor")
    __lshift__, __rlshift__ = _arithmetic("", "shl", "shl")
    __rshift__, __rrshift__ = _arithmetic("", "ashr", "lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __neg__(self) -> "Lanes":
        return Lanes((builder().fneg if self.dtype.kind == "f" else builder().neg)(self.value), self.dtype)

    def __invert__(self) -> "Lanes":
        return self ^ -1

    def __abs__(self) -> "Lanes":
        return _intrinsic("fabs", self)

    def __getitem__(self, lane: Operand) -> "Lanes":
        return Lanes(builder().extract_element(self.value, scalar(lane).value), self.dtype)

    def __bool__(self) -> bool:
        raise TypeError("the lanes' values are not known until their code runs; use select or when")


# What the lanes hold, in the units of state/units.py.
Mask: TypeAlias = Lanes  # bool
Headings: TypeAlias = Lanes  # see state/headings.py
Positions: TypeAlias = Lanes  # int64, RADIUS to a radius
Quanta: TypeAlias = Lanes  # float32, RADIUS_IN_QUANTA to a radius
FixedPoint: TypeAlias = Lanes  # int32, UNIT to 1
Words: TypeAlias = Lanes  # 32 random bits


def _made(value: Operand, dtype: DTypeLike, count: int | None) -> Lanes:
    if not isinstance(value, Lanes):
        element = llvm_type(dtype)
        number = int(value) % 2**element.width if isinstance(element, ir.IntType) else np.array(value, dtype).item()
        return Lanes(ir.Constant(llvm_type(dtype, count), [number] * count if count else number), dtype)
    if value.count or not count:
        return convert(value, dtype)
    lanes = ir.Constant(llvm_type(dtype, count), ir.Undefined)
    first = builder().insert_element(lanes, convert(value, dtype).value, llvm_type(int32)(0))
    return shuffled(Lanes(first, dtype), [0] * count)


def scalar(value: Operand, dtype: DTypeLike = int64) -> Lanes:
    return _made(value, dtype, None)


@traced
def filled(value: Operand, dtype: DTypeLike) -> Lanes:
    return _made(value, dtype, WIDTH)


def alike(*operands: Operand) -> list[Lanes]:
    """Convert operands to the type of the lanes among them, or else to that of the first scalar."""
    known = [operand for operand in operands if isinstance(operand, Lanes)]
    lanes = [operand for operand in known if operand.count]
    if len({operand.dtype for operand in lanes}) > 1:
        raise TypeError(f"lanes of {' and '.join(str(operand.dtype) for operand in lanes)} need convert")
    model = (lanes or known)[0]
    return [_made(operand, model.dtype, model.count) for operand in operands]


@traced
def convert(source: Lanes, dtype: DTypeLike) -> Lanes:
    """Give the same values in another type, as a C cast does."""
    old, new = source.dtype, np.dtype(dtype)
    if llvm_type(old) == llvm_type(new):
        return Lanes(source.value, new)
    widens = new.itemsize > old.itemsize
    if old.kind == "f":
        name = ("fpext" if widens else "fptrunc") if new.kind == "f" else "fptosi"
    elif new.kind == "f":
        name = "sitofp" if old.kind == "i" else "uitofp"
    else:
        name = ("sext" if old.kind == "i" else "zext") if widens else "trunc"
    return Lanes(getattr(builder(), name)(source.value, llvm_type(new, source.count)), new)


def reinterpret(source: Lanes, dtype: DTypeLike) -> Lanes:
    """Give the same bits as another type of the same size."""
    return Lanes(builder().bitcast(source.value, llvm_type(dtype, source.count)), dtype)


def call_by_name(name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Call one of LLVM's own functions, or one of the C library."""
    module, kind = builder().module, ir.FunctionType(result, [argument.type for argument in arguments])
    return builder().call(module.globals.get(name) or ir.Function(module, kind, name), arguments)


def _intrinsic(name: str, *operands: Operand, gives_scalar: bool = False) -> Lanes:
    vectors = alike(*operands)
    dtype, count = vectors[0].dtype, vectors[0].count
    name = f"llvm.{name}.{f'v{count}' if count else ''}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}"
    result = llvm_type(dtype, None if gives_scalar else count)
    return Lanes(call_by_name(name, result, *(vector.value for vector in vectors)), dtype)


def fma(a: Operand, b: Operand, c: Operand) -> Lanes:
    """Give a * b + c with one rounding, also on a CPU that has no such instruction."""
    return _intrinsic("fma", a, b, c)


sqrt, rint, floor, with_sign_of = (
    functools.partial(_intrinsic, name) for name in ("sqrt", "rint", "floor", "copysign")
)


def remainder(a: Lanes, b: Lanes) -> Lanes:
    """Give C's fmod. It is slow, but exact, so every C library gives the same bits."""
    return Lanes(builder().frem(a.value, b.value), a.dtype)


@traced
def total(source: Lanes) -> Scalar:
    """Add up integer lanes."""
    return _intrinsic("vector.reduce.add", source, gives_scalar=True)


def smaller(a: Operand, b: Operand) -> Lanes:
    first, second = alike(a, b)
    return select(first < second, first, second)


def larger(a: Operand, b: Operand) -> Lanes:
    first, second = alike(a, b)
    return select(first > second, first, second)


def least(source: Lanes) -> Lanes:
    """Give the smallest of signed integer lanes."""
    return _intrinsic("vector.reduce.smin", source, gives_scalar=True)


def greatest(source: Lanes) -> Lanes:
    return _intrinsic("vector.reduce.smax", source, gives_scalar=True)


@traced
def select(mask: Mask, chosen: Operand, otherwise: Operand) -> Lanes:
    """Choose lane by lane, as numpy.where does."""
    first, second = alike(chosen, otherwise)
    if mask.count:
        first, second = filled(first, first.dtype), filled(second, first.dtype)
    choice = builder().select(mask.value, first.value, second.value)
    if not mask.count:  # or the compiler might make a branch of it
        choice.set_metadata("unpredictable", builder().module.add_metadata([]))
    return Lanes(choice, first.dtype)


def added_where(mask: Mask, base: Lanes, term: Lanes) -> Lanes:
    """Add the term where the mask is set. With a plain `select`, LLVM would take two instructions for that."""
    if not HAS_MASKED_ADD:
        return base + (term & 0 - convert(mask, term.dtype))
    operands = [mask.value, (base + term).value, base.value, llvm_type(int32)(WIDTH)]
    name = f"llvm.vp.merge.v{WIDTH}i{8 * base.dtype.itemsize}"
    return Lanes(call_by_name(name, base.value.type, *operands), base.dtype)


def negated_where(mask: Mask, value: Lanes) -> Lanes:
    """Negate int32 lanes where the mask is set. AVX2 has no masks, but it has an instruction for this."""
    if WIDTH > 8 or not has("avx2"):
        return select(mask, -value, value)
    signs = select(mask, -1, filled(1, int32))
    return Lanes(call_by_name("llvm.x86.avx2.psign.d", value.value.type, value.value, signs.value), int32)


def shuffled(source: Lanes, lanes: Sequence[int]) -> Lanes:
    """Pick lanes by their numbers. The numbers from WIDTH on stand for zero."""
    picks = ir.Constant(llvm_type(int32, len(lanes)), list(lanes))
    return Lanes(builder().shuffle_vector(source.value, source.value.type(None), picks), source.dtype)


@traced
def lane_numbers() -> Lanes:
    return Lanes(ir.Constant(llvm_type(int32, WIDTH), list(range(WIDTH))), int32)


@traced
def mask_bits(mask: Mask) -> Scalar:
    """Give a mask as an integer, with lane 0 in the lowest bit."""
    return Lanes(builder().zext(builder().bitcast(mask.value, ir.IntType(WIDTH)), llvm_type(int64)), int64)


@traced
def trailing_zeros(bits: Scalar) -> Scalar:
    """Find the lowest set bit of an integer that is not zero."""
    return Lanes(builder().cttz(bits.value, llvm_type(bool)(1)), bits.dtype)


@traced
def lanes_before(count: Scalar) -> Scalar:
    """Give the first so many lanes, as `mask_bits` would."""
    return (1 << smaller(scalar(count), WIDTH)) - 1


def mask_of(bits: Lanes) -> Mask:
    """Undo `mask_bits`."""
    return Lanes(builder().bitcast(builder().trunc(bits.value, ir.IntType(WIDTH)), llvm_type(bool, WIDTH)), bool)


class Pointer:
    """The address of an array that someone else keeps alive. Nothing checks its bounds."""

    def __init__(self, value: ir.Value, dtype: DTypeLike) -> None:
        self.value, self.dtype = value, np.dtype(dtype)

    def at(self, index: Operand, count: int | None = None) -> ir.Value:
        element = builder().gep(self.value, [scalar(index).value], source_etype=llvm_type(self.dtype))
        return builder().bitcast(element, llvm_type(self.dtype, count).as_pointer())

    def read(self, index: Operand, count: int | None = None, align: int | None = None) -> Lanes:
        # The type is stated, because llvmlite's pointers are to lose theirs.
        return Lanes(builder().load(self.at(index, count), align=align, typ=llvm_type(self.dtype, count)), self.dtype)

    def __getitem__(self, index: Operand) -> Scalar:
        return self.read(index)

    def __setitem__(self, index: Operand, value: Operand) -> None:
        builder().store(scalar(value, self.dtype).value, self.at(index))


# Pointers with their types, for signatures.
Int32s: TypeAlias = Annotated[Pointer, int32]
Int64s: TypeAlias = Annotated[Pointer, int64]
Float32s: TypeAlias = Annotated[Pointer, np.float32]
Float64s: TypeAlias = Annotated[Pointer, np.float64]


@traced
def address(array: NDArray[np.generic]) -> Pointer:
    return cast(Pointer, array)  # traced code is given a pointer in the place of an array


@traced
def addresses(arrays: tuple[NDArray[np.generic], ...]) -> tuple[Pointer, ...]:
    return cast(tuple[Pointer, ...], arrays)


@traced
def view(pointer: Pointer, index: Operand, dtype: DTypeLike) -> Pointer:
    """Point to the memory from pointer[index] on, seen as this type."""
    return Pointer(builder().bitcast(pointer.at(index), llvm_type(dtype).as_pointer()), dtype)


@traced
def load(pointer: Pointer, index: Operand) -> Lanes:
    return pointer.read(index, WIDTH, align=4)


def load_repeated(pointer: Pointer, index: Operand) -> Lanes:
    """Load one value into all lanes. It is read as a float, or LLVM would take two instructions for it with AVX2."""
    floats = view(pointer, 0, f"f{pointer.dtype.itemsize}") if pointer.dtype.itemsize >= 4 else pointer
    return reinterpret(filled(floats[index], floats.dtype), pointer.dtype)


@traced
def store(pointer: Pointer, index: Operand, lanes: Lanes) -> None:
    if lanes.dtype != pointer.dtype:
        raise TypeError(f"lanes of {lanes.dtype} do not fit an array of {pointer.dtype}")
    builder().store(lanes.value, pointer.at(index, WIDTH), align=4)


def prefetch(pointer: Pointer, index: Operand) -> None:
    """Ask for the cache line that will soon be needed. Any address is harmless."""
    place = builder().bitcast(pointer.at(index), ir.IntType(8).as_pointer())
    hints = [llvm_type(int32)(hint) for hint in (0, 3, 1)]  # to read, into the nearest cache, as data
    call_by_name("llvm.prefetch.p0", ir.VoidType(), place, *hints)


@traced
def gather(pointer: Pointer, indices: Pointer) -> Lanes:
    """Load the values at WIDTH indices. It goes lane by lane, since many CPUs' own instruction for this is slower."""
    lanes = ir.Constant(llvm_type(pointer.dtype, WIDTH), ir.Undefined)
    for lane in range(WIDTH):
        lanes = builder().insert_element(lanes, pointer[indices[lane]].value, llvm_type(int32)(lane))
    return Lanes(lanes, pointer.dtype)


@traced
def list_lanes(indices: Pointer, length: Scalar, bits: Scalar, first: Scalar) -> Scalar:
    """Append `first` plus the number of each lane whose bit is set, and return the new length.

    There is no branch to mispredict, but WIDTH entries are written.
    """
    eight, module = llvm_type(np.uint8, 8), builder().module
    if (table := module.globals.get("lanes of a byte")) is None:
        rows = (sorted(range(8), key=lambda lane: not byte >> lane & 1) for byte in range(256))
        numbers = ir.Constant(ir.ArrayType(ir.IntType(8), 256 * 8), bytearray(lane for row in rows for lane in row))
        table = ir.GlobalVariable(module, numbers.type, "lanes of a byte")
        table.initializer, table.global_constant, table.linkage = numbers, True, "internal"
    rows_of = Pointer(builder().bitcast(table, eight.element.as_pointer()), np.uint8)
    for lane in range(0, WIDTH, 8):
        byte = bits >> lane & 255
        lanes = convert(rows_of.read(byte * 8, 8, align=1), indices.dtype)
        builder().store((lanes + (first + lane)).value, indices.at(length, 8), align=4)
        length += _intrinsic("ctpop", byte)
    return length
