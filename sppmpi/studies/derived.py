"""A sweep's numbers that are formulas of its other parameters, such as steps = "20 * box**2"."""

import functools
import math
import re
from collections.abc import Collection
from typing import Any

from ..errors import InputError
from ..formulas.arithmetic import calculated
from ..formulas.names import CHANGEABLE, CLOCKS, OF_THE_SYSTEM, clocks_among, names_in, normalised
from ..measurements.registry import BY_INTERVAL
from ..parameters import values
from ..parameters.arithmetic import SIDES
from ..parameters.inheritance import names_used
from ..parameters.model import check_constant_names, dimension_of, for_each_axis, resolve_size, without_defaults
from ..parameters.options import OPTIONS, Options, Parameters, omit, pick, read_value, reader_of, with_values

SIZES = ("n", "density", "box", "tile")
_WHOLE: tuple[str, ...] = ("n", "tile", "steps", "burn_in", "max_steps", "angle_bins", "field_bins")
_WHOLE += ("observe_every", "snapshot_every", "field_every", *BY_INTERVAL)
_REAL = ("density", "box", *CHANGEABLE, "radius", "dt", "target_error")
NUMBERS = (*_WHOLE, *_REAL, "c_star", "scaled_diffusion", "time", "perturbation")
_ONLY_IN_SWEEPS = {*NUMBERS} - {*OF_THE_SYSTEM, *CHANGEABLE}  # a run's own formulas of t lack these names


def reader_in_sweeps(name: str, known: Collection[str]) -> values.Reader:
    """Give a reader that keeps the text of a formula, which is worked out when a point's other values are known."""
    read_plain = reader_of(name, known)

    def read(value: object) -> object:
        parts = list(value) if OPTIONS[name].is_pair and isinstance(value, list | tuple) else [value]
        words = {word.lower() for word in names_in(*parts)}
        if len(parts) > 3 or words <= {"inf", "nan", values.AUTO}:
            return read_plain(value)
        parts = [values.constant(part) for part in parts]
        return tuple(parts) if len(parts) > 1 else parts[0]

    return read if name in NUMBERS else read_plain


def _parts(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def names_in_numbers(options: Parameters) -> set[str]:
    """Find the names in the formulas that stand for numbers."""
    return names_in(*(part for value in pick(options, NUMBERS).values() for part in _parts(value)))


class _Evaluator:
    """The values of one point's formulas, each worked out when it is needed."""

    def __init__(self, options: Parameters, has_ramps: bool) -> None:
        self.given = {**without_defaults(options), **options.get("constants", {})}
        self._dimension = dimension_of(options)
        self._sides = [side for side in SIDES[: self._dimension] if side not in self.given]  # a constant Lz wins
        self._names = (*NUMBERS, "neighbours", *self._sides, *options.get("constants", ()))
        self._in_time = {*CHANGEABLE, *options.get("constants", ())} if has_ramps else set()
        self._waiting: list[str] = []
        self.used: set[str] = set()

    def is_derived(self, name: str) -> bool:
        """Tell whether this formula is for the sweep to work out. One that a run can follow in time is left to it."""
        texts = [part for part in _parts(self.given.get(name)) if isinstance(part, str) and part != values.AUTO]
        if not texts or name not in self._in_time:
            return bool(texts)
        return bool(names_in(texts[0]) & _ONLY_IN_SWEEPS or not names_in(texts[0]) & {"t", "step", *self._in_time})

    def _changes_in_time(self, name: str, seen: frozenset[str] = frozenset()) -> bool:
        words = names_in(self.given.get(name)) - seen if name in self._in_time else set()
        indirectly = (self._changes_in_time(word, seen | words) for word in words)
        return bool(clocks_among(words, self._in_time)) or any(indirectly)

    def value(self, name: str) -> Any:
        if self._changes_in_time(name):
            return re.sub(r"(?<![\w.])[^\W\d]\w*", self._substitute, normalised(re.sub("#.*", "", self.given[name])))
        if name in self._waiting:
            raise InputError(f"the formula for {name} depends on itself")
        self._waiting.append(name)
        number_of = functools.partial(self._number, name)
        numbers = [
            calculated(name, part, self._names, number_of) if isinstance(part, str) else part
            for part in _parts(self.given[name])
        ]
        self._waiting.pop()
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"{name} = {self.given[name]} is not a finite number")
        numbers = [round(number) if name in _WHOLE else number for number in numbers]
        if name not in NUMBERS:
            return numbers[0]
        read = read_value(name, numbers if len(numbers) > 1 else numbers[0])
        return for_each_axis({name: read}, self._dimension)[name]

    def _substitute(self, word: re.Match[str]) -> str:
        return f"({self._number('a formula of t', word[0])!r})" if word[0] in _ONLY_IN_SWEEPS else word[0]

    def _number(self, user: str, name: str) -> float:
        self.used.add(name)
        if name in CLOCKS or self._changes_in_time(name):
            raise InputError(f"{user} cannot change in time, so its formula cannot use {name}")
        if name in ("box", *self._sides) or (name in ("n", "density") and name not in self.given):
            return self._size(user, name)
        if name not in self.given:
            raise InputError(f"the formula for {user} uses {name}, which has not been given")
        first, *others = _parts(self.value(name))
        if any(other != first for other in others):
            raise InputError(f"the formula for {user} uses {name}, which has two different values")
        return float(first)

    def _size(self, user: str, name: str) -> float:
        if "box" in self.given and name not in ("n", "density"):
            n, box = 0, self.value("box")
        else:
            sizes = {one: self.value(one) for one in ("n", "density", "box") if one in self.given}
            n, box = resolve_size(sizes | {"dimension": self._dimension})
        if name == "box" and len(set(box)) > 1:
            shape, sides = ("square", "Lx or Ly") if len(box) == 2 else ("a cube", "Lx, Ly or Lz")
            raise InputError(f"the box is not {shape}, so the formula for {user} must use {sides} in place of box")
        return float({"n": n, "density": n / math.prod(box), **dict(zip(SIDES, box, strict=False))}.get(name, box[0]))


def with_derived_numbers(
    options: Parameters, has_ramps: bool, only: Collection[str] = (), defaults: Parameters | None = None
) -> tuple[Options, set[str]]:
    """Put numbers in place of the sweep's formulas, and also give the names that those used."""
    constants = options.get("constants", {})
    numbers_given = (part for name in options.keys() & NUMBERS for part in _parts(options[name]))
    if not (constants or any(isinstance(part, str) for part in numbers_given)):
        return dict(options), set()
    check_constant_names(constants)
    point = _Evaluator({**(defaults or {}), **options}, has_ramps)
    numbers = {name: point.value(name) for name in only or (*NUMBERS, *constants) if point.is_derived(name)}
    return with_values(options, numbers, constants), point.used


def split_off_helpers(options: Options, used: Collection[str]) -> tuple[Options, Options]:
    """Take out the constants that only the sweep's formulas used, and give them apart."""
    constants = options.get("constants", {})
    helpers = pick(constants, set(used) - names_used(options)) if constants and used else {}
    return without_constants(options, helpers) if helpers else options, helpers


def without_constants(options: Parameters, names: Collection[str]) -> Options:
    constants = omit(options.get("constants", {}), names)
    return omit(options, ["constants"]) | ({"constants": constants} if constants else {})
